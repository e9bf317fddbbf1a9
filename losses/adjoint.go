package losses

import (
	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

type adjoint struct {
	*predictor
	head                             *head
	costate, later                   []float64
	pGradient, multiplier, qGradient []float64
}

func newAdjoint(problem Problem) (Evaluator, error) {
	h, err := newHead(problem)
	n := problem.Stack.n
	return &adjoint{
		predictor: newPredictor(problem), head: h, costate: make([]float64, n), later: make([]float64, n),
		pGradient: make([]float64, n*n), multiplier: make([]float64, n*n), qGradient: make([]float64, n*n),
	}, err
}

func (a *adjoint) Evaluate(gradient, theta []float64) (float64, error) {
	if err := a.predict(theta); err != nil {
		return 0, err
	}
	loss, err := a.head.evaluate(a.errors, theta, gradient != nil)
	if err != nil || gradient == nil {
		return loss, err
	}
	clear(a.costate)
	clear(a.qGradient)
	for i := a.transitions() - 1; i >= 0; i-- {
		a.costate, a.later = a.later, a.costate
		copy(a.costate, a.head.errorGradient[(i+1)*a.n:])
		kernel.MatTVec(a.costate, 1, a.phi, a.later)
		a.pullEffect(a.pGradient, a.costate, a.at(i).x)
		if err := a.solver(i).Lyapunov(a.multiplier, a.pGradient, true); err != nil {
			return 0, err
		}
		floats.Add(a.qGradient, a.multiplier)
	}
	copy(gradient, a.head.thetaGradient)
	a.weights.pullback(gradient, theta, a.qGradient)
	return loss, nil
}
