package riccati

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// diagnose names the reason why the equation has no stabilising solution.
func (e equation) diagnose(spectrum []complex128, marginal bool, steps int, change float64) error {
	if mode, found := unreachableMode(e.a, e.b); found {
		return &NotStabilisableError{Mode: mode}
	}
	nearest, size := cmplx.Inf(), 0.0
	for _, pole := range spectrum {
		size = max(size, cmplx.Abs(pole))
		if math.Abs(real(pole)) < math.Abs(real(nearest)) {
			nearest = pole
		}
	}
	// Rounding moves a fourfold eigenvalue off the axis by 1e-4.
	if len(spectrum) > 0 && (marginal || math.Abs(real(nearest)) <= 1e-3*max(size, matrix.MaxAbs(e.a))) {
		return &ImaginaryAxisError{Pole: complex(0, math.Abs(imag(nearest)))}
	}
	return &NoConvergenceError{Iterations: steps, Change: change}
}

// unreachableMode returns the least stable eigenvalue of A outside the
// controllable subspace, if it does not decay.
func unreachableMode(plant, inputs *mat.Dense) (complex128, bool) {
	a := mat.DenseCopyOf(plant)
	scale := lyap.Balance(a)
	b := mat.DenseCopyOf(inputs)
	b.Apply(func(i, _ int, v float64) float64 { return v / scale[i] }, b)
	size := matrix.MaxAbs(a)
	// Each round splits off the directions that b reaches (the staircase form).
	for threshold := 1e-11 * matrix.MaxAbs(b); ; threshold = 1e-11 * size {
		svd, ok := matrix.Decompose(b.T())
		if !ok {
			return 0, false
		}
		n, reached := len(svd.Values), 0
		for reached < n && svd.Values[reached] > threshold {
			reached++
		}
		if reached == n {
			return 0, false
		}
		if reached == 0 {
			break
		}
		rotated := matrix.Mul(svd.V.T(), a, svd.V)
		a, b = mat.DenseCopyOf(rotated.Slice(reached, n, reached, n)), mat.DenseCopyOf(rotated.Slice(reached, n, 0, reached))
	}
	modes := matrix.Eigenvalues(a)
	if modes == nil {
		return 0, false
	}
	mode := rightmost(modes)
	return mode, real(mode) >= -1e-13*size
}
