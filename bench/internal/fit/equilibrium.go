package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// A game can have several equilibria, and the players may be at one that best responses do not reach from zero gains.
// Each is a branch of the model, named by gains near it.

const (
	// The search for equilibria is slow beyond so many states, and only so many of them are tried.
	mostSearchedStates = 12
	mostBranches       = 8
	searchStarts       = 8
)

// hasBranches reports whether the game may have several equilibria, of which the scenario has not chosen one.
func (f *fitting) hasBranches() bool {
	return len(f.scenario.Players) > 1 && f.scenario.Settings().Near == nil
}

// isUsual reports whether the game's equilibrium at θ is the one that best responses reach from zero gains.
func (g *game) isUsual(theta []float64) bool {
	const same = 1e-6
	if g.near == nil {
		return true
	}
	linear, err := g.linear(theta)
	if err != nil {
		return false
	}
	own, ownErr := riccati.Nash(linear, &riccati.Settings{Near: g.near})
	usual, usualErr := riccati.Nash(linear, nil)
	return ownErr == nil && usualErr == nil &&
		slices.EqualFunc(own.K, usual.K, func(a, b *mat.Dense) bool { return matrix.Gap(a, b) < same })
}

// chooseEquilibrium moves the fit to another branch, if one fits clearly better, and keeps those that fit as well.
func (f *fitting) chooseEquilibrium(ctx context.Context) error {
	if !f.hasBranches() {
		return nil
	}
	// Where the logs fix every gain, the first fit was on their branch, unless hidden states had to be inferred.
	s := f.game.scenario
	rows, _, _ := f.estimate.Sample(gainRows)
	explains, fixed := f.estimate.Explains(), gainsOf(s, f.record, rows) != nil
	if fixed && (explains || f.game.near == nil && f.record.Hidden == nil) {
		return nil
	}
	var branches [][]mat.Matrix
	switch {
	case f.game.near != nil:
		branches = append(branches, nil) // wild rows may have spoilt the logged gains
	case !fixed:
		if branches = f.branches(ctx, explains); branches == nil {
			return ctx.Err()
		}
	}
	c, present, err := f.compare(ctx)
	if err != nil {
		return err
	}
	attempts := []attempt{present}
	if f.game.near == nil && fixed {
		if branch, theta := f.fromGains(ctx, s, rows); branch != nil {
			attempts = append(attempts, bestOf(ctx, c, branch, fullSteps, theta))
		}
	}
	for _, near := range branches {
		if branch, err := newGame(s, f.record, near); err == nil {
			starts := [][]float64{f.estimate.Theta, startsOf(s)[0]}
			attempts = append(attempts, bestOf(ctx, c, branch, trialSteps, starts...).polished(ctx, c))
		}
	}
	best := present
	for _, other := range attempts {
		if other.beats(best) {
			best = other
		}
	}
	if best.model != present.model {
		if err := f.search(ctx, best.model, best.theta); err != nil {
			return err
		}
	}
	for _, other := range attempts {
		// Fits that both miss say nothing of which branch the logs are on.
		if other.theta != nil && !fixed && !best.beats(other) && other.loss < 2*noiseLevel(c) {
			f.rivals = append(f.rivals, floats.SubTo(make([]float64, len(best.theta)), other.theta, best.theta))
		}
	}
	return ctx.Err()
}

// warnOfRivals warns of the first other branch that fits as well, with costs that differ by more than their errors.
func (f *fitting) warnOfRivals() {
	const standardErrors, leastShift = 4, 0.05
	sizes := sizesOf(f.scenario, f.estimate.Theta)
	for _, rival := range f.rivals {
		for i, p := range f.parameters {
			shift := math.Abs(rival[i])
			if p.StandardError != nil && shift > max(standardErrors**p.StandardError, leastShift*sizes[i]) {
				f.warnf("the game has several equilibria, and another fits the logs as well, with %s at %s and not %s. %s",
					p.Name, report.Short(p.Estimate+rival[i]), report.Short(p.Estimate), f.cures("take a parameter as known"))
				return
			}
		}
	}
}

// branches returns the gains of the equilibria at the estimate, if there are several, and at the guesses too unless
// the estimate explains the logs.
func (f *fitting) branches(ctx context.Context, explains bool) (branches [][]mat.Matrix) {
	thetas := [][]float64{f.estimate.Theta}
	if !explains {
		thetas = append(thetas, startsOf(f.scenario)[0])
	}
	for _, theta := range thetas {
		linear, err := f.game.linear(theta)
		if err != nil || f.record.States > mostSearchedStates {
			continue
		}
		set, err := riccati.Equilibria(ctx, linear, &riccati.SearchSettings{Starts: searchStarts})
		if err != nil || len(set.Solutions) < 2 {
			continue
		}
		for _, solution := range set.Solutions {
			var near []mat.Matrix
			for _, gain := range solution.K {
				near = append(near, gain)
			}
			branches = append(branches, near)
		}
	}
	return branches[:min(len(branches), mostBranches)]
}
