package doubling

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

const (
	// maxDoublings admits a slowest pole whose decay is 1e-6 of the shift.
	maxDoublings = 24
	// lastChange ends the doubling. The error squares at each step, so about 1e-10 is left for Newton's method.
	lastChange = 1e-5
	// shiftShare takes the shift from the poles' root mean square, which leans to the fastest, towards their
	// geometric mean. It is no round number, so that a plant written by hand has no eigenvalue just there.
	shiftShare = 0.6180339887
)

// iteration is the structure-preserving doubling algorithm for X = H + AᵀX(I + GX)⁻¹A. Each step squares the
// closed loop and H tends to X (Chu, Fan, Lin and Wang, "Structure-preserving algorithms for periodic
// discrete-time algebraic Riccati equations", 2004).
type iteration struct {
	*workspace
	a, g, h                []float64
	inverse, first, second []float64
}

// double sets X to about ten digits, for the spread G = BR⁻¹Bᵀ. It reports whether the iteration settled.
func (w *workspace) double(spread []float64) bool {
	it := iteration{w, w.block(), w.block(), w.x, w.high, w.low, w.partHigh}
	copy(it.a, w.a)
	copy(it.g, spread)
	copy(it.h, w.q)
	if !w.discrete && !it.cayley() {
		return false
	}
	for range maxDoublings {
		w.mul(it.inverse, it.g, it.h)
		w.addDiagonal(it.inverse, 1)
		if !w.inverter.Invert(it.inverse) {
			return false
		}
		// With V = (I + GH)⁻¹, H gains AᵀH·VA, G gains A·VG·Aᵀ, and A becomes A·VA.
		moved := w.residual
		w.mul(moved, it.inverse, it.a)
		w.mul(it.first, it.h, moved)
		kernel.MulT(w.step, it.a, it.first, w.n, w.stride)
		w.advance()
		change, size := kernel.MaxAbs(w.step), kernel.MaxAbs(it.h)
		if !kernel.Finite(size) {
			return false
		}
		if change <= lastChange*size {
			return true
		}
		w.mul(it.first, it.inverse, it.g)
		kernel.Transpose(it.second, it.a, w.stride)
		w.mul(it.inverse, it.first, it.second)
		kernel.MulAdd(it.g, it.a, it.inverse, w.n, w.stride)
		kernel.MulT(it.a, it.second, moved, w.n, w.stride)
	}
	return false
}

// cayley turns a continuous equation into the discrete one with the same solution (Chu, Fan and Lin, "A structure-
// preserving doubling algorithm for continuous-time algebraic Riccati equations", 2005). With a shift γ,
// E = (A − γI)⁻¹ and W = (A − γI + G·EᵀQ)⁻¹, the new matrices are I + 2γW, 2γ·W·GEᵀ and 2γ·(EᵀQ)·W.
func (it iteration) cayley() bool {
	w, shift := it.workspace, it.shift()
	w.addDiagonal(it.a, -shift)
	kernel.Transpose(it.inverse, it.a, w.stride)
	if !(shift > 0) || !w.inverter.Invert(it.inverse) {
		return false
	}
	w.mul(it.first, it.inverse, it.h)
	w.mul(it.second, it.g, it.inverse)
	kernel.MulAdd(it.a, it.g, it.first, w.n, w.stride)
	if !w.inverter.Invert(it.a) {
		return false
	}
	kernel.Combine(it.a, shift, it.a, shift, it.a)
	w.mul(it.g, it.a, it.second)
	w.mul(it.h, it.first, it.a)
	w.symmetrize(it.h)
	w.addDiagonal(it.a, 1)
	return true
}

// shift estimates the size of the closed loop's poles, whose squares add up to tr(A²) + tr(GQ).
// It does not depend on the states' units.
func (it iteration) shift() float64 {
	squares := math.Abs(kernel.Dot(it.g, it.h))
	for i := range it.n {
		for j := range it.n {
			squares += math.Abs(it.a[i*it.stride+j] * it.a[j*it.stride+i])
		}
	}
	return shiftShare * math.Sqrt(squares/float64(it.n))
}
