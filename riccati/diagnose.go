package riccati

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// nearBoundary is the relative distance from the boundary of stability within which an eigenvalue
// may really be on it: rounding moves a fourfold eigenvalue by 1e-4.
const nearBoundary = 1e-3

// diagnose names the reason why there is no stabilising solution. The spectrum is that of the
// Hamiltonian or the pencil, or, where a solution was found and is marginal, of its closed loop.
func (g *game) diagnose(spectrum []complex128, marginal bool, steps int, change float64) error {
	if err := g.checkStabilisable(); err != nil {
		return err
	}
	nearest, size := cmplx.Inf(), matrix.MaxAbs(g.a)
	for _, pole := range spectrum {
		size = max(size, cmplx.Abs(pole))
		if math.Abs(g.decay(pole)) < math.Abs(g.decay(nearest)) {
			nearest = pole
		}
	}
	if g.discrete {
		size = 1
	}
	if len(spectrum) == 0 || !marginal && !(math.Abs(g.decay(nearest)) <= nearBoundary*size) {
		return &NoConvergenceError{Iterations: steps, Change: change}
	}
	if g.discrete {
		return &UnitCircleError{Pole: cmplx.Rect(1, math.Abs(cmplx.Phase(nearest)))}
	}
	return &ImaginaryAxisError{Pole: complex(0, math.Abs(imag(nearest)))}
}

// decay returns the distance of a pole from the boundary of stability, which is positive if it is stable.
func (g *game) decay(pole complex128) float64 {
	if g.discrete {
		return 1 - cmplx.Abs(pole)
	}
	return -real(pole)
}

// checkStabilisable names the least stable mode that no player's input reaches, if it does not decay.
func (g *game) checkStabilisable() error {
	modes, size := unreachableModes(g.a, g.jointB())
	if len(modes) == 0 {
		return nil
	}
	mode := slices.MinFunc(modes, func(a, b complex128) int { return cmp.Compare(g.decay(a), g.decay(b)) })
	if g.decay(mode) > 1e-13*size {
		return nil
	}
	return &NotStabilisableError{Mode: g.undiscounted(mode)}
}

// unreachableModes returns the eigenvalues of A outside the controllable subspace, and the size of the balanced A.
func unreachableModes(plant, inputs *mat.Dense) ([]complex128, float64) {
	a := mat.DenseCopyOf(plant)
	scale := lyap.Balance(a)
	b := mat.DenseCopyOf(inputs)
	b.Apply(func(i, _ int, v float64) float64 { return v / scale[i] }, b)
	// Each input gets the same size, so that its unit does not decide what it reaches.
	_, m := b.Dims()
	units := make([]float64, m)
	for l := range units {
		units[l] = unitScale(matrix.MaxAbs(b.ColView(l)))
	}
	b = matrix.ScaleColumns(b, units)
	size := matrix.MaxAbs(a)
	// Each round splits off the directions that b reaches (the staircase form).
	for threshold := 1e-11 * matrix.MaxAbs(b); ; threshold = 1e-11 * size {
		svd, ok := matrix.Decompose(b.T())
		if !ok {
			return nil, size
		}
		n, reached := len(svd.Values), 0
		for reached < n && svd.Values[reached] > threshold {
			reached++
		}
		if reached == n {
			return nil, size
		}
		if reached == 0 {
			break
		}
		rotated := matrix.Mul(svd.V.T(), a, svd.V)
		a = mat.DenseCopyOf(rotated.Slice(reached, n, reached, n))
		b = mat.DenseCopyOf(rotated.Slice(reached, n, 0, reached))
	}
	return matrix.Eigenvalues(a), size
}
