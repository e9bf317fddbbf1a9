package ilq

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

// Settings steer [Solver.Solve]. The zero value works.
type Settings struct {
	// Iterations is the most that are made; default 500.
	Iterations int
	// Tolerance is the residual at which the iteration stops; default 1e-10.
	Tolerance float64
	// Inputs is the first guess of a [Planner], as for [Plan.Reset].
	Inputs [][]float64
}

// Validate checks the settings for a game.
func (s Settings) Validate(shape Shape) error {
	if s.Iterations < 0 || !(s.Tolerance >= 0 && s.Tolerance < 1) {
		return errors.New("the iterations must not be negative, and the tolerance must lie from 0 to under 1")
	}
	if len(s.Inputs) > shape.Steps {
		return fmt.Errorf("the first guess has %d rows of inputs, and the horizon %d steps", len(s.Inputs), shape.Steps)
	}
	for i, row := range s.Inputs {
		if len(row) != shape.AllInputs() || !kernel.Finite(row...) {
			return fmt.Errorf("row %d of the first guess is %v; it needs %d finite inputs", i+1, row, shape.AllInputs())
		}
	}
	return nil
}

// Outcome says how an iteration ended.
type Outcome struct {
	Iterations int
	// Residual is the largest offset α of the last LQ game, as a share of its input's size.
	Residual float64
	// Regularisation is what that game needed to be convex, as a share of each input's own weight.
	Regularisation float64
}

// These errors leave the last iterate in the plan.
var (
	ErrIterations = errors.New("the limit of iterations was reached")
	ErrStuck      = errors.New("no step, however short, does what the linear-quadratic model predicts")
)

const (
	defaultIterations = 500
	defaultTolerance  = 1e-10
	// halvings bounds the line search.
	halvings = 12
	// costRounding is the rounding error of a cost, as a share of the sizes of its terms.
	costRounding = 1e-12
	// agreement is the share of the predicted change of the costs by which the real one may miss it.
	agreement = 0.25
	// near is the residual under which steps are accelerated. Further out, the plain steps choose the equilibrium.
	near = 0.1
	// settled is the residual under which every iteration tries to do without regularisation.
	settled = 1e-6
)

// Solver finds feedback Nash equilibria. It does not allocate, and is not safe for concurrent use.
type Solver struct {
	follower
	game *local
	// reference is the trajectory that a step aims at, and trial the one that tracking it gives.
	reference, trial *Plan
	anderson         *anderson
	// start is z at every time, laid end to end with zeros for the last u, and step the change that is being tried.
	step, start []float64
	// length is the share of the LQ game's step that the last line search took.
	length float64
	// firstOrder and secondOrder are the terms of each player's predicted change of cost.
	firstOrder, secondOrder, curved []float64
}

// NewSolver returns a solver for a game.
func NewSolver(shape Shape, functions Functions) *Solver {
	n, m, players := shape.States, shape.AllInputs(), len(shape.Inputs)
	size := (shape.Steps + 1) * (n + m)
	return &Solver{
		follower: newFollower(shape, functions), game: newLocal(n, shape.Inputs, shape.Steps),
		reference: NewPlan(shape), trial: NewPlan(shape), anderson: newAnderson(shape.Steps*m, size),
		step: make([]float64, size), start: make([]float64, size),
		firstOrder: make([]float64, players), secondOrder: make([]float64, players), curved: make([]float64, n+m),
	}
}

// Solve replaces the plan by the equilibrium from the state x at the time t that iterating from its policies reaches.
func (s *Solver) Solve(ctx context.Context, plan *Plan, x []float64, t float64, settings Settings) (Outcome, error) {
	plan.Time = t
	outcome := Outcome{Residual: math.Inf(1)}
	if !s.follow(s.trial, plan, x) {
		return outcome, s.err()
	}
	s.adopt(plan)
	s.anderson.count, s.length = 0, 1
	var schedule schedule
	tolerance := cmp.Or(settings.Tolerance, defaultTolerance)
	for {
		if err := ctx.Err(); err != nil {
			return outcome, err
		}
		s.expand(plan)
		isSettled := outcome.Residual < max(settled, tolerance)
		level, solved := schedule.solve(s.game, isSettled)
		if !solved {
			return outcome, cmp.Or(s.game.notFinite(plan, s.dt, 0), ErrStuck)
		}
		if schedule.moveTo(level) {
			s.anderson.count = 0
		}
		copyRows(plan.Gains, s.game.Gains)
		// Regularisation shortens the offsets, which must not pass for convergence.
		outcome.Regularisation = regularisationAt(level)
		outcome.Residual = s.game.residual(plan, 0) * (1 + outcome.Regularisation)
		switch {
		case outcome.Residual <= tolerance && (level == 0 || isSettled):
			return outcome, nil
		case outcome.Iterations == cmp.Or(settings.Iterations, defaultIterations):
			return outcome, ErrIterations
		}
		outcome.Iterations++
		if !s.improve(plan, outcome.Residual) {
			if level == topLevel {
				return outcome, ErrStuck
			}
			schedule.moveTo(level + 1)
			s.anderson.count = 0
		}
	}
}

// Curvature returns a view of the Hessian of a player's cost to go from the first state, in the last LQ game.
func (s *Solver) Curvature(player int) []float64 { return s.game.Values[0][player].Hessian }

// expand sets the LQ game about the plan's trajectory.
func (s *Solver) expand(plan *Plan) {
	steps := len(plan.Inputs)
	for i := range steps {
		s.functions.Expand(&s.game.Stages[i], plan.States[i], plan.Inputs[i], s.time(plan, i))
	}
	s.functions.ExpandTerminal(s.game.Terminal, plan.States[steps], s.time(plan, steps))
	s.game.weigh()
}

func (s *Solver) adopt(plan *Plan) {
	copyRows(plan.States, s.trial.States)
	copyRows(plan.Inputs, s.trial.Inputs)
	copy(plan.Costs, s.trial.Costs)
}

// improve moves the plan towards the LQ game's solution, and reports whether it could.
func (s *Solver) improve(plan *Plan, residual float64) bool {
	s.game.predict()
	s.remember(plan)
	if (residual <= near || s.anderson.swings()) && s.accelerate() && s.try(plan) {
		return true
	}
	s.length = min(1, 2*s.length)
	s.lay(s.step, s.game.dx, s.game.du)
	floats.Scale(s.length, s.step)
	for range halvings {
		if s.try(plan) {
			return true
		}
		s.length /= 2
		floats.Scale(0.5, s.step)
	}
	s.length = 1
	return false
}

// lay writes states and inputs end to end, a time after another.
func (s *Solver) lay(dst []float64, states, inputs [][]float64) {
	clear(dst)
	for i, state := range states {
		dst = dst[copy(dst, state):]
		if i < len(inputs) {
			dst = dst[copy(dst, inputs[i]):]
		}
	}
}

// remember gives the acceleration this iteration's step, and leaves the plan's trajectory in start.
func (s *Solver) remember(plan *Plan) {
	m := s.game.m
	residual, target := s.anderson.push()
	s.lay(s.start, plan.States, plan.Inputs)
	s.lay(target, s.game.dx, s.game.du)
	floats.Add(target, s.start)
	for i, du := range s.game.du {
		for j := range du {
			residual[i*m+j] = du[j] * math.Sqrt(s.game.weights[j])
		}
	}
}

// accelerate sets the step by Anderson's method, and reports whether it is worth a trial.
func (s *Solver) accelerate() bool {
	n, m := s.game.n, s.game.m
	if !s.anderson.combine(s.step) {
		return false
	}
	floats.Sub(s.step, s.start)
	// A step against the plain iteration heads for a fixed point that repels it, such as a saddle.
	along := 0.0
	for i, du := range s.game.du {
		for j := range du {
			along += du[j] * s.game.weights[j] * s.step[i*(n+m)+n+j]
		}
	}
	return along > 0
}

// try tracks the plan's trajectory plus the step, and adopts the result if the costs change as the LQ game predicts.
// A game has no one cost that must fall, so this agreement is the line search's test.
func (s *Solver) try(plan *Plan) bool {
	n, m := s.game.n, s.game.m
	s.reference.Time, s.reference.Gains = plan.Time, plan.Gains
	clear(s.firstOrder)
	clear(s.secondOrder)
	for i, stage := range s.game.Stages {
		dz := s.step[i*(n+m):][:n+m]
		floats.AddTo(s.reference.States[i], plan.States[i], dz[:n])
		floats.AddTo(s.reference.Inputs[i], plan.Inputs[i], dz[n:])
		for k := range stage.Hessians {
			s.addChange(k, stage.Gradients[k], stage.Hessians[k], dz)
		}
	}
	for k, terminal := range s.game.Terminal {
		s.addChange(k, terminal.Gradient, terminal.Hessian, s.step[len(plan.Inputs)*(n+m):][:n])
	}
	if !s.follow(s.trial, s.reference, plan.States[0]) {
		return false
	}
	// Dividing by the weight of its own inputs puts each player's cost on one scale.
	var miss, allowed float64
	for j, k := range s.game.owners {
		change := s.trial.Costs[k] - plan.Costs[k]
		predicted := math.Abs(s.firstOrder[k]) + math.Abs(s.secondOrder[k])
		miss += math.Abs(change-s.firstOrder[k]-s.secondOrder[k]) / s.game.weights[j]
		allowed += (agreement*predicted + costRounding*s.magnitudes[k]) / s.game.weights[j]
	}
	if !(miss <= allowed) {
		return false
	}
	s.adopt(plan)
	return true
}

func (s *Solver) addChange(player int, gradient, hessian, change []float64) {
	curved := s.curved[:len(change)]
	clear(curved)
	kernel.MatVec(curved, 0.5, hessian, change)
	s.firstOrder[player] += floats.Dot(gradient, change)
	s.secondOrder[player] += floats.Dot(curved, change)
}
