package nonlinear

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/ilq"
)

// Settings steer [Model.Solve]. The zero value works for a game without parameters.
type Settings struct {
	// Parameters has a value for each of the game's.
	Parameters map[string]float64
	// Time is that of the first state.
	Time float64
	// Inputs is the first guess, with a row for each step. Its last row also serves all later steps. Nil is zeros.
	Inputs [][]float64
	// Iterations is the most that are made; default 500.
	Iterations int
	// Tolerance is the Residual at which the iteration has converged; default 1e-10.
	Tolerance float64
}

// Solution is a trajectory with the policies about it. At step i, and in the state x, the inputs of all players in
// order are Inputs[i] − Gains[i]·(x − States[i]). Its numbers are to be read and not changed.
type Solution struct {
	// States has a row more than the horizon has steps.
	States, Inputs [][]float64
	Gains          []*mat.Dense
	// Costs has each player's cost of the trajectory.
	Costs []float64
	// P has half the Hessian of each player's cost to go from the first state, in the last LQ game.
	P []*mat.SymDense
	// Minimum tells, for each player, whether the trajectory is a strict local minimum of its cost against the others'
	// policies. Where it is false the player is only stationary, and the solution is no equilibrium that is proved.
	Minimum []bool

	Iterations int
	// Residual is how far from stationary the players are: the largest change that the last LQ game asks of an
	// input, as a share of that input's size.
	Residual float64
	// Regularisation is zero unless a player's LQ problem is not convex at the solution. It is then the share of each
	// input's own weight that was added to make it so, and it has shaped the gains.
	Regularisation float64

	model *Model
	plan  *ilq.Plan
}

// ConvergenceError reports an iteration that ended short of an equilibrium.
type ConvergenceError struct {
	// Last is the last iterate. It is no equilibrium, and its P and Minimum are nil.
	Last *Solution
	// Cause is why the iteration ended.
	Cause error
}

func (e *ConvergenceError) Error() string {
	return fmt.Sprintf("iterated LQ did not converge, and is %.1e from stationary after %d iterations: %v%s",
		e.Last.Residual, e.Last.Iterations, e.Cause, e.advice())
}

func (e *ConvergenceError) advice() string {
	switch {
	case errors.As(e.Cause, new(*ilq.NotFiniteError)):
		return ""
	case e.Last.Regularisation > 0:
		return ". A player's problem is not convex there, or not smooth: check that each cost is bounded below, " +
			"replace corners such as abs by smooth terms, weigh the inputs more, or shorten the horizon"
	}
	return ". Allow more iterations, start from other inputs, shorten the horizon, " +
		"or replace corners such as abs and max by smooth terms"
}

func (e *ConvergenceError) Unwrap() error { return e.Cause }

// Solve returns the local feedback Nash equilibrium from the state x that iterated LQ reaches from the first guess.
// If the iteration does not converge, the error is a [*ConvergenceError].
func (m *Model) Solve(ctx context.Context, x []float64, settings Settings) (*Solution, error) {
	shape := m.core().Shape()
	e, err := m.evaluator(settings.Parameters)
	limits := ilq.Settings{Iterations: settings.Iterations, Tolerance: settings.Tolerance, Inputs: settings.Inputs}
	start := errors.Join(checkVector("the state", x, shape.States), checkVector("the time", []float64{settings.Time}, 1))
	if err = errors.Join(err, start, limits.Validate(shape)); err != nil {
		return nil, err
	}
	plan := ilq.NewPlan(shape)
	plan.Reset(settings.Inputs)
	solver := ilq.NewSolver(shape, e)
	outcome, err := solver.Solve(ctx, plan, x, settings.Time, limits)
	var notFinite *ilq.NotFiniteError
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, err
	case errors.As(err, &notFinite) && outcome.Iterations == 0:
		return nil, fmt.Errorf("iterated LQ cannot start from the first guess of the inputs: %w", err)
	}
	s := &Solution{
		States: plan.States, Inputs: plan.Inputs, Costs: plan.Costs, model: m, plan: plan,
		Iterations: outcome.Iterations, Residual: outcome.Residual, Regularisation: outcome.Regularisation,
	}
	for _, gain := range plan.Gains {
		s.Gains = append(s.Gains, mat.NewDense(shape.AllInputs(), shape.States, gain))
	}
	if err != nil {
		return nil, &ConvergenceError{Last: s, Cause: err}
	}
	for k := range shape.Inputs {
		s.Minimum = append(s.Minimum, e.NewResponder(k).AtMinimum(plan))
		s.P = append(s.P, mat.NewSymDense(shape.States, slices.Clone(solver.Curvature(k))))
		s.P[k].ScaleSym(0.5, s.P[k])
	}
	return s, nil
}

// BestResponse returns the first input of a player's best response to the others' policies, if the parameters have
// the given values. It also returns that input's derivative, with a column for each of the game's Parameters, or nil.
// It is exact: it follows from the response's conditions of optimality, and not from the iterations that found it.
func (s *Solution) BestResponse(player int, parameters map[string]float64) ([]float64, *mat.Dense, error) {
	if s.model == nil || player < 0 || player >= len(s.plan.Costs) {
		return nil, nil, fmt.Errorf("the solution has no player of index %d", player)
	}
	e, err := s.model.evaluator(parameters)
	if err != nil {
		return nil, nil, err
	}
	responder := e.NewResponder(player)
	u := make([]float64, s.model.core().Shape().Inputs[player])
	if err := responder.Respond(u, s.plan, s.plan.States[0]); err != nil {
		return nil, nil, err
	}
	if len(e.Theta) == 0 {
		return u, nil, nil
	}
	derivative := mat.NewDense(len(u), len(e.Theta), nil)
	if err := responder.Sensitivity(derivative.RawMatrix().Data); err != nil {
		return nil, nil, err
	}
	return u, derivative, nil
}
