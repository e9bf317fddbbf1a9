package losses

import (
	"errors"
	"fmt"
)

// Problem is a loss as a function of θ, on whatever the stack holds at the time.
type Problem struct {
	Stack   *Stack
	Weights Parameterisation
	// Loss is nil for the paper's [MeanSquare].
	Loss Loss
}

func (p Problem) validate() error {
	if p.Stack == nil || p.Stack.response == nil || p.Weights == nil {
		return errors.New("the problem needs a Stack from NewStack, and Weights")
	}
	return checkWeights(p.Weights, p.Stack.n)
}

func checkWeights(weights Parameterisation, states int) error {
	if n, count := weights.Dims(); n != states || count < 1 {
		return fmt.Errorf("the parameterisation has %d parameters for %d states, and the plant has %d states", count, n, states)
	}
	return nil
}

// Engine is a way to compute the gradient.
type Engine interface {
	// Compile prepares a problem, which [NewObjective] has checked, for many evaluations.
	Compile(Problem) (Evaluator, error)
}

// Evaluator is a compiled [Problem].
type Evaluator interface {
	// Evaluate returns the loss at theta and, unless gradient is nil, fills it.
	Evaluate(gradient, theta []float64) (float64, error)
}

type engineFunc func(Problem) (Evaluator, error)

func (f engineFunc) Compile(problem Problem) (Evaluator, error) {
	if err := problem.validate(); err != nil {
		return nil, err
	}
	return f(problem)
}

// Implicit is gorgonia's reverse mode, with the adjoint rule at the Riccati op. It is the default.
func Implicit() Engine { return engineFunc(newImplicit) }

// Unrolled is gorgonia's reverse mode through a doubling iteration from cold, made
// of products, sums and inverses. It holds no Riccati or Lyapunov derivative rule.
// It needs every unstable mode to show in Q, as it does in a positive definite one.
func Unrolled() Engine { return engineFunc(newUnrolled) }

// Analytic is the paper's forward mode: a Lyapunov equation for each parameter and
// sample, on one factorisation a sample.
func Analytic() Engine {
	return engineFunc(func(problem Problem) (Evaluator, error) { return newAnalytic(problem) })
}

// Adjoint is reverse mode written by hand, with no graph.
func Adjoint() Engine { return engineFunc(newAdjoint) }

// Numeric is extrapolated central differences. See [Objective.GradientError].
func Numeric() Engine { return engineFunc(newNumeric) }
