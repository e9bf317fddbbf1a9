package losses

import (
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

func newImplicit(problem Problem) (Evaluator, error) {
	b := newBank(problem.Stack)
	return compileGraph(problem, b, func(q *gorgonia.Node) (*gorgonia.Node, gorgonia.Nodes) {
		return gorgonia.Must(autodiff.Apply(riccatiOp(b), q)), nil
	})
}

// riccatiOp solves every sample's Riccati equation. Backward, the gradient of Q is
// the sum of the Λ that solve Ac·Λ + Λ·Acᵀ + P̄ = 0, for the symmetric P̄ of effectOp.
func riccatiOp(b *bank) autodiff.Op {
	size := b.n * b.n
	adjoint := make([]float64, size)
	return autodiff.Op{
		Name: "Riccati", Shape: []int{b.Cap() - 1, b.n, b.n},
		Forward: func(out []float64, in [][]float64) error {
			for i := range b.transitions() {
				if err := b.solve(out[i*size:], in[0], i); err != nil {
					return err
				}
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			for i := b.transitions() - 1; i >= 0; i-- {
				if err := b.solver(i).Lyapunov(adjoint, outGradient[i*size:], true); err != nil {
					return err
				}
				floats.Add(inGradients[0], adjoint)
			}
			return nil
		},
	}
}
