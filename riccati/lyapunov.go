package riccati

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// Lyapunov returns the X of AᵀX + XA + Q = 0, by the Bartels-Stewart method with
// iterative refinement. A need not be stable, but no two of its eigenvalues may add up to zero.
func Lyapunov(a, q mat.Matrix) (*mat.SymDense, error) {
	n, _ := matrix.Dims(a)
	n = max(n, 1)
	plant, err := checked("A", a, n, n)
	if err != nil {
		return nil, err
	}
	weight, err := checkedSymmetric("Q", q, n)
	if err != nil {
		return nil, err
	}
	solver, ok := lyap.NewBartelsStewart(plant)
	if !ok {
		return nil, &NoConvergenceError{Change: 1}
	}
	gap := math.Inf(1)
	for i, first := range solver.Eigenvalues {
		for _, second := range solver.Eigenvalues[i:] {
			gap = min(gap, cmplx.Abs(first+second))
		}
	}
	size := max(mat.Norm(solver.T, 2), math.SmallestNonzeroFloat64)
	if gap > 16*kernel.Epsilon*size {
		if x := solver.SolveRefined(weight); kernel.Finite(matrix.Data(x)...) {
			return matrix.Sym(x), nil
		}
	}
	return nil, &SingularError{Equation: "the Lyapunov equation, in which two eigenvalues of A add up to zero,", Distance: gap / size}
}

// LyapunovPullback turns the gradient of a loss with respect to x, the solution
// of [Lyapunov] for a, into its gradients with respect to A and Q.
func LyapunovPullback(a, x, xGradient mat.Matrix) (aGradient *mat.Dense, qGradient *mat.SymDense, err error) {
	n, _ := matrix.Dims(a)
	n = max(n, 1)
	plant, err := checked("A", a, n, n)
	if err != nil {
		return nil, nil, err
	}
	solution, err := checkedSymmetric("X", x, n)
	if err != nil {
		return nil, nil, err
	}
	seed, err := checked("the gradient of X", xGradient, n, n)
	if err != nil {
		return nil, nil, err
	}
	if qGradient, err = Lyapunov(plant.T(), matrix.Sym(seed)); err != nil {
		return nil, nil, err
	}
	return matrix.Scaled(2, matrix.Mul(solution, qGradient)), qGradient, nil
}
