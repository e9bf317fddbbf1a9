package losses

import "github.com/lqgames/pace/internal/kernel"

// analytic is forward mode. It shares the forward pass with the reverse engines, and no derivative code.
type analytic struct {
	*predictor
	head       *head
	directions [][]float64 // ∂Q/∂θₐ
	// tangents[a] is ∂e/∂θₐ, laid out as the errors are.
	tangents [][]float64
	dp       []float64
}

func newAnalytic(problem Problem) (*analytic, error) {
	h, err := newHead(problem)
	n, count := problem.Weights.Dims()
	a := &analytic{predictor: newPredictor(problem), head: h, dp: make([]float64, n*n)}
	for range count {
		a.directions, a.tangents = append(a.directions, make([]float64, n*n)), append(a.tangents, make([]float64, len(a.errors)))
	}
	return a, err
}

func (a *analytic) Evaluate(gradient, theta []float64) (float64, error) {
	if err := a.predict(theta); err != nil {
		return 0, err
	}
	loss, err := a.head.evaluate(a.errors, theta, gradient != nil)
	if err != nil || gradient == nil {
		return loss, err
	}
	if err := a.differentiate(theta, 0, true); err != nil {
		return 0, err
	}
	copy(gradient, a.head.thetaGradient)
	for k, tangent := range a.tangents {
		kernel.MatVec(gradient[k:k+1], 1, tangent, a.head.errorGradient)
	}
	return loss, nil
}

// differentiate fills the tangents for the transitions from the given one on, which
// have been solved. Each needs the dP of Acᵀ·dP + dP·Ac + ∂Q/∂θₐ = 0. Without
// accumulate, the tangents are those of the single steps.
func (a *analytic) differentiate(theta []float64, from int, accumulate bool) error {
	n := a.n
	for k, direction := range a.directions {
		copy(direction, a.weights.derivative(theta, k))
		clear(a.tangents[k][(from+1)*n:])
	}
	for i := from; i < a.transitions(); i++ {
		solver, x := a.solver(i), a.at(i).x
		for k, tangent := range a.tangents {
			if err := solver.Lyapunov(a.dp, a.directions[k], false); err != nil {
				return err
			}
			next := tangent[(i+1)*n:][:n]
			if a.addEffect(next, a.dp, x); accumulate {
				kernel.MatVec(next, 1, a.phi, tangent[i*n:][:n])
			}
		}
	}
	return nil
}
