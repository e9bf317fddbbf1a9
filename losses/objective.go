package losses

import (
	"errors"
	"fmt"

	"github.com/lqgames/pace/internal/kernel"
)

var errNotFinite = errors.New("the loss or its derivative is not finite; the state or the estimate has grown too large")

// Objective is a compiled [Problem], as a learning rule sees it.
type Objective struct {
	problem   Problem
	evaluator Evaluator
	floor     float64
	forward   *analytic // for Jacobians, made when first needed
}

// NewObjective compiles the problem. A nil engine is [Implicit]. The floor is the margin that Project keeps.
func NewObjective(problem Problem, engine Engine, floor float64) (*Objective, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	if !(floor >= 0) || !kernel.Finite(floor) {
		return nil, fmt.Errorf("the floor is %v; it must be finite and not negative", floor)
	}
	if engine == nil {
		engine = Implicit()
	}
	evaluator, err := engine.Compile(problem)
	if err != nil {
		return nil, err
	}
	o := &Objective{problem: problem, evaluator: evaluator, floor: floor}
	o.forward, _ = evaluator.(*analytic)
	return o, nil
}

// Loss returns the loss at theta.
func (o *Objective) Loss(theta []float64) (float64, error) { return o.evaluate(nil, theta) }

// Gradient fills dst with the gradient at theta, and returns the loss.
func (o *Objective) Gradient(dst, theta []float64) (float64, error) {
	if len(dst) != len(theta) {
		return 0, fmt.Errorf("the gradient has room for %d entries, and θ has %d", len(dst), len(theta))
	}
	return o.evaluate(dst, theta)
}

func (o *Objective) evaluate(gradient, theta []float64) (float64, error) {
	if err := o.check(theta); err != nil {
		return 0, err
	}
	loss, err := o.evaluator.Evaluate(gradient, theta)
	if err == nil && !(kernel.Finite(loss) && kernel.Finite(gradient...)) {
		err = errNotFinite
	}
	return loss, err
}

func (o *Objective) check(theta []float64) error {
	if _, count := o.problem.Weights.Dims(); len(theta) != count {
		return fmt.Errorf("θ has %d entries, and the parameterisation has %d", len(theta), count)
	}
	if !kernel.Finite(theta...) {
		return errors.New("θ is not finite; lower the rate or clip the gradient")
	}
	return nil
}

// GradientError returns a view of the [Numeric] engine's estimate of the error in
// each entry of its last gradient. It is nil for other engines.
func (o *Objective) GradientError() []float64 {
	if differences, ok := o.evaluator.(*numeric); ok {
		return differences.uncertainty
	}
	return nil
}

// Project moves theta to nearby parameters whose Q is positive.
func (o *Objective) Project(theta []float64) error {
	if err := o.check(theta); err != nil {
		return err
	}
	return o.problem.Weights.Project(theta, o.floor)
}

// Weights returns the parameterisation.
func (o *Objective) Weights() Parameterisation { return o.problem.Weights }

// History returns the stack's capacity, and the samples that it has been given since it was last cleared.
func (o *Objective) History() (capacity, elapsed int) {
	return o.problem.Stack.Cap(), o.problem.Stack.elapsed
}
