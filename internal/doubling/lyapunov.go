package doubling

import "github.com/lqgames/pace/internal/kernel"

// lastCorrection is a relative correction whose own error, a millionth of it, is far below rounding.
const lastCorrection = 1e-12

// Lyapunov returns the X of AᵀX + XA + Q = 0, or with discrete of AᵀXA − X + Q = 0, for a symmetric q.
// It takes Smith's method, and corrects that by residuals in extended precision.
// It declines unless A is stable and the equation well conditioned.
func Lyapunov(a, q []float64, n int, discrete bool) (x []float64, ok bool) {
	w := borrow(a, q, n, discrete)
	defer workspaces.Put(w)
	copy(w.loop.A, w.a)
	if !w.loop.Factorize() {
		return nil, false
	}
	if _, ok := w.amplification(); !ok {
		return nil, false
	}
	w.loop.Solve(w.x, w.q, false)
	w.symmetrize(w.x)
	for range maxCorrections {
		w.startSum()
		w.addMotion(w.a, nil)
		change := w.correction()
		w.advance()
		if change <= lastCorrection && kernel.Finite(w.x...) {
			return w.packed(w.x), true
		}
	}
	return nil, false
}
