package losses

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

// Forecast is what the model predicts from a stack, before any loss. Its slices have the stack's
// capacity of rows, oldest first. A Jacobian has a row for each entry, and a column for each parameter.
type Forecast struct {
	// Steps are the one-step errors: row i is that of the transition from sample i, or zero if there is none.
	Steps        []float64
	StepJacobian *mat.Dense
	// Inputs has the predicted inputs of each player, whether or not they are recorded too. It has nil
	// for a player who is not predicted, and for all if a Predictor does not call Rollout.
	Inputs         [][]float64
	InputJacobians []*mat.Dense
}

// Forecast returns the model's predictions at theta, and their Jacobians by the objective's engine if they
// are asked for. The next call overwrites the result.
func (o *Objective) Forecast(theta []float64, jacobians bool) (*Forecast, error) {
	if err := o.check(theta); err != nil {
		return nil, err
	}
	model, err := o.model(o.task.rows)
	if err != nil {
		return nil, err
	}
	value, err := model.signals(theta)
	if err != nil {
		return nil, err
	}
	f, predicted := &o.forecast, o.task.stack.layout.Predicted
	if players := len(o.task.game.Players); f.Steps == nil {
		f.Steps, f.Inputs, f.InputJacobians = make(
			[]float64,
			len(value.steps),
		), make(
			[][]float64,
			players,
		), make(
			[]*mat.Dense,
			players,
		)
	}
	o.task.liveSteps(f.Steps, value.steps, 0)
	for r, inputs := range value.inputs {
		f.Inputs[predicted[r]] = append(f.Inputs[predicted[r]][:0], inputs...)
	}
	if !kernel.Finite(f.Steps...) {
		return nil, errNotFinite
	}
	if !jacobians {
		return &Forecast{Steps: f.Steps, Inputs: f.Inputs}, nil
	}
	return f, o.differentiateForecast(model)
}

// Scale returns the size of a large change in each parameter at theta, as a [Linearization] has it.
func (o *Objective) Scale(theta []float64) ([]float64, error) {
	if err := o.check(theta); err != nil {
		return nil, err
	}
	var described Linearization
	err := o.describe(&described, theta)
	return described.Scale, err
}

func (o *Objective) differentiateForecast(model differentiator) error {
	f, predicted := &o.forecast, o.task.stack.layout.Predicted
	setColumn := func(jacobian **mat.Dense, a int, values []float64) {
		if *jacobian == nil {
			*jacobian = mat.NewDense(len(values), o.count, nil)
		}
		(*jacobian).SetCol(a, values)
	}
	steps := make([]float64, len(f.Steps))
	for a := range o.count {
		slope, err := model.derivative(a)
		if err != nil {
			return err
		}
		if !kernel.Finite(o.task.liveSteps(steps, slope.steps, 0)...) {
			return errNotFinite
		}
		setColumn(&f.StepJacobian, a, steps)
		for r, inputs := range slope.inputs {
			setColumn(&f.InputJacobians[predicted[r]], a, inputs)
		}
	}
	return nil
}

// liveSteps fills dst with the window's one-step errors from the given row on, and zeros where there is no transition.
func (t *task) liveSteps(dst, steps []float64, first int) []float64 {
	n, live := t.game.states(), t.of(t.stack.live)[first:]
	copy(dst, steps[first*n:])
	for i := range len(dst) / n {
		if live[i] == 0 {
			clear(rowOf(dst, i, n))
		}
	}
	return dst
}
