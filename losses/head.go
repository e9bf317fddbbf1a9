package losses

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

// head is the last stage of the engines that have no graph: from the errors and θ
// to the loss and its partial derivatives. Only a user's loss needs a graph here.
type head struct {
	// The partial derivatives, after an evaluation that asks for them.
	errorGradient, thetaGradient []float64

	samples             float64
	program             *autodiff.Program
	errors, theta, loss *gorgonia.Node
}

func newHead(problem Problem) (h *head, err error) {
	samples, n := problem.Stack.Cap(), problem.Stack.n
	_, count := problem.Weights.Dims()
	h = &head{samples: float64(samples), errorGradient: make([]float64, samples*n), thetaGradient: make([]float64, count)}
	if problem.Loss == nil {
		return h, nil
	}
	h.program, err = autodiff.Compile(func(g *gorgonia.ExprGraph) (graph autodiff.Graph, err error) {
		h.errors, h.theta = gorgonia.Must(autodiff.Input(g, "errors", samples, n)), gorgonia.Must(autodiff.Input(g, "theta", count))
		h.loss, err = problem.Loss(h.errors, h.theta)
		return autodiff.Graph{Cost: h.loss, Wrt: gorgonia.Nodes{h.errors, h.theta}}, err
	})
	if err != nil {
		return nil, err
	}
	h.errorGradient, h.thetaGradient = h.program.Gradient(h.errors), h.program.Gradient(h.theta)
	return h, nil
}

func (h *head) evaluate(errs, theta []float64, differentiate bool) (float64, error) {
	if h.program == nil {
		if differentiate {
			floats.ScaleTo(h.errorGradient, 2/h.samples, errs)
		}
		return sumOfSquares(errs) / h.samples, nil
	}
	err := errors.Join(h.program.Set(h.errors, errs), h.program.Set(h.theta, theta))
	if err == nil {
		err = runProgram(h.program, differentiate)
	}
	return h.program.Value(h.loss)[0], err
}

func runProgram(program *autodiff.Program, differentiate bool) error {
	if differentiate {
		return program.Run()
	}
	return program.Forward()
}
