package scenario

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

const (
	continuousTime, discreteTime = "continuous", "discrete"
	// noHorizon is the word for the default horizon.
	noHorizon = "infinite"
)

// Discrete reports whether A and each B take the state one step on.
func (s *Scenario) Discrete() bool { return s.Time == discreteTime }

// hasHorizon reports whether a linear scenario's game ends, which lets its matrices depend on the time.
func hasHorizon(root document.Value) bool {
	v := root.Get("horizon")
	return root.Get("a").Given() && v.Given() && (!v.IsWord() || v.Text("") != noHorizon)
}

// readKindOfTime reads what has to be known before the sample time and the players.
func (s *Scenario) readKindOfTime(root document.Value) {
	if root.Get("time").Choice(continuousTime, []string{continuousTime, discreteTime}) == discreteTime {
		s.Time, s.Dt = discreteTime, 1
	}
	discount := root.Get("discount")
	if s.Discount = discount.Positive(0); s.Discount > 1 {
		discount.Failf("it is %v, and must be at most 1: it is the weight of a cost that comes one second "+
			"(or step) later, such as 0.95", s.Discount)
	}
}

// readWiderGame reads the horizon and the players' further weights, once the players and the sample time are known.
func (s *Scenario) readWiderGame(root document.Value, purpose Purpose) {
	if root.Err() != nil {
		return
	}
	if s.Discrete() && s.Integrator != "exact" {
		root.Get("integrator").Warnf("it has no effect in discrete time, where a and b are the step")
	}
	if horizon := root.Get("horizon"); hasHorizon(root) {
		s.Horizon = horizon.Positive(0)
		steps := s.Horizon / s.Dt
		switch {
		case purpose != ForSolve:
			horizon.Failf("only `pace solve` takes a finite horizon in a game of matrices; remove the key, or write " +
				"the game with `dynamics`, whose players plan over a receding horizon")
		case s.Discrete() && math.Abs(steps-math.Round(steps)) > 1e-9*steps:
			horizon.Failf("horizon / dt is %.6g steps, and must be a whole number in discrete time", steps)
		}
	}
	if discount := root.Get("discount"); purpose == ForRun && discount.Expanded().Uses(s.UnknownNames()...) {
		discount.Failf("it has an unknown parameter, which a run cannot learn: no agent would know it, so none would " +
			"act on its true value; make it known or assumed, or estimate it from a log with `pace fit`")
	}
	items, n := root.Get("players").Items(), len(s.A)
	for k, item := range items {
		p := &s.Players[k]
		p.N, p.Near = item.Get("n").Matrix(n, len(p.B[0])), item.Get("near").Matrix(len(p.B[0]), n)
		if p.Terminal = ReadSymmetric(item.Get("terminal"), n); p.Terminal != nil && s.Horizon == 0 {
			item.Get("terminal").Warnf("it has no effect without a finite horizon; add the key horizon")
		}
		if p.Near != nil && s.Horizon > 0 {
			item.Get("near").Warnf("it has no effect over a finite horizon, where the equilibrium is unique")
		}
	}
	if slices.ContainsFunc(s.Players, func(p Player) bool { return p.Near != nil }) {
		for _, item := range items {
			item.Get("near").Need("a gain close to its own at the equilibrium, since another player has one")
		}
	}
}

// readInputWeight reads an R, which may leave inputs free of cost in a discrete game that is only to be solved.
func (s *Scenario) readInputWeight(v document.Value, inputs int, purpose Purpose) Matrix {
	if !s.Discrete() || !v.Given() || purpose != ForSolve {
		return ReadInputWeight(v, inputs)
	}
	r := ReadSymmetric(v, inputs)
	if r != nil && !matrix.Semidefinite(Sym(r)) {
		v.Failf("it has the negative eigenvalue %.3g; give no input a negative cost", matrix.SmallestEigenvalue(Sym(r)))
	}
	return r
}

// Settings returns what chooses the scenario's equilibrium where its game has several.
func (s *Scenario) Settings() *riccati.Settings {
	settings := new(riccati.Settings)
	for _, p := range s.Players {
		if p.Near != nil {
			settings.Near = append(settings.Near, matrix.FromRows(p.Near))
		}
	}
	return settings
}

// Equilibrium solves the game over an infinite horizon, for the equilibrium that the scenario chooses.
func (s *Scenario) Equilibrium(ctx context.Context) (*riccati.Solution, error) {
	return riccati.NashContext(ctx, s.Game(), s.Settings())
}

// VariesInTime reports whether any entry of the game depends on the time, as it may over a finite horizon.
func (s *Scenario) VariesInTime() bool { return s.modelUses(TimeName) }

// AtTime returns a copy whose game has the numbers of a time.
func (s *Scenario) AtTime(time float64) (*Scenario, error) {
	values := maps.Clone(s.values)
	values[TimeName] = time
	at, err := s.At(values)
	if err != nil {
		return nil, fmt.Errorf("at time %g: %w", time, err)
	}
	return at, nil
}
