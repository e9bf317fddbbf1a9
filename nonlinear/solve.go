package nonlinear

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/ilq"
	"github.com/lqgames/pace/internal/kernel"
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
	// Last is the last iterate. It is no equilibrium, and its Minimum is nil.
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
	if err = errors.Join(err, checkVector("the state", x, shape.States), settings.validate(shape)); err != nil {
		return nil, err
	}
	plan := ilq.NewPlan(shape)
	for i := 0; i < shape.Steps && len(settings.Inputs) > 0; i++ {
		copy(plan.Inputs[i], settings.Inputs[min(i, len(settings.Inputs)-1)])
	}
	limits := ilq.Settings{Iterations: settings.Iterations, Tolerance: settings.Tolerance}
	outcome, err := ilq.NewSolver(shape, e).Solve(ctx, plan, x, settings.Time, limits)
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
	}
	return s, nil
}

func (s Settings) validate(shape ilq.Shape) error {
	if s.Iterations < 0 || !(s.Tolerance >= 0 && s.Tolerance < 1) || !kernel.Finite(s.Time) {
		return errors.New("the iterations must not be negative, the tolerance must lie in [0, 1), and the time be finite")
	}
	if len(s.Inputs) > shape.Steps {
		return fmt.Errorf("the first guess has %d rows of inputs, and the horizon %d steps", len(s.Inputs), shape.Steps)
	}
	for i, row := range s.Inputs {
		if err := checkVector(fmt.Sprintf("row %d of the first guess", i+1), row, shape.AllInputs()); err != nil {
			return err
		}
	}
	return nil
}

// BestResponse returns the first input of a player's best response to the others' policies, if the parameters have
// the given values. The derivative is that input's by the game's Parameters, a column each, or nil if there are none.
// It is exact: it follows from the response's conditions of optimality, and not from the iterations that found it.
func (s *Solution) BestResponse(player int, parameters map[string]float64) (u []float64, derivative *mat.Dense, err error) {
	if s.model == nil || player < 0 || player >= len(s.plan.Costs) {
		return nil, nil, fmt.Errorf("the solution has no player of index %d", player)
	}
	e, err := s.model.evaluator(parameters)
	if err != nil {
		return nil, nil, err
	}
	responder := e.NewResponder(player)
	u = make([]float64, s.model.core().Shape().Inputs[player])
	if err := responder.Respond(u, s.plan); err != nil {
		return nil, nil, err
	}
	if len(e.Theta) == 0 {
		return u, nil, nil
	}
	derivative = mat.NewDense(len(u), len(e.Theta), nil)
	if err := responder.Sensitivity(derivative.RawMatrix().Data); err != nil {
		return nil, nil, err
	}
	return u, derivative, nil
}
