package concurrent

import (
	"errors"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/lqgames/pace/internal/kernel"
)

// whitener turns a series' one-step errors into independent ones of unit variance.
//
// At the true θ an error is r = w + v⁺ − Φ·v, for process noise w of variance W and sensor noise v of
// variance V. The Kalman filter for v has the innovations ν⁺ = r⁺ + K·ν, whose covariance S gives
// K = Φ·V·S⁻¹ and S⁺ = Φ·(V − V·S⁻¹·V)·Φᵀ + W + V.
type whitener struct {
	*series
	// For each transition, packed: the inverse T of the Cholesky factor of S, S⁻¹, and K.
	// All are zero for an outlier, and K is zero where the next transition starts anew.
	roots, precisions, gains []float64
}

func newWhitener(s *series) *whitener {
	size := s.count * s.n * s.n
	return &whitener{
		series: s, roots: make([]float64, size), precisions: make([]float64, size), gains: make([]float64, size),
	}
}

// at returns the i-th of the count equal parts of packed.
func (s *series) at(packed []float64, i int) []float64 {
	size := len(packed) / s.count
	return packed[i*size:][:size]
}

// tune runs the filter's covariance for the given noise.
func (w *whitener) tune(noise Noise) error {
	n := w.n
	clear(w.roots)
	clear(w.precisions)
	clear(w.gains)
	// The sensor's share of S is Φ·V·Φᵀ, less K·V·Φᵀ once the filter has seen the last transition.
	phiV, vPhi, prior := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
	for i, entry := range w.phi {
		phiV[i] = entry * noise.Measurement[i%n]
		vPhi[i%n*n+i/n] = phiV[i]
	}
	kernel.MatMat(prior, 1, w.phi, vPhi, n, n)
	for t := range w.count {
		if w.outliers[t] {
			continue
		}
		root := w.at(w.roots, t)
		copy(root, prior)
		if w.follows(t) {
			kernel.MatMat(root, -1, w.at(w.gains, t-1), vPhi, n, n)
		}
		for i, rounding := range w.at(w.rounding, t) {
			// The lift outweighs the cancellation in the subtraction above.
			const lift = 1e-12
			root[i*n+i] += lift*prior[i*n+i] + noise.Process[i] + noise.Measurement[i] + rounding*rounding
		}
		if !invertRoot(root, n) {
			return errors.New("the prediction errors have no finite covariance; the state has grown too large")
		}
		kernel.MatTMat(w.at(w.precisions, t), 1, root, root, n, n)
		if w.follows(t + 1) {
			kernel.MatMat(w.at(w.gains, t), 1, phiV, w.at(w.precisions, t), n, n)
		}
	}
	return nil
}

// invertRoot replaces a packed positive matrix by the inverse of its lower Cholesky factor.
func invertRoot(m []float64, n int) bool {
	// The lower triangle is mirrored, since the routines are quicker on the upper one.
	root, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: m})
	if !ok || !lapack64.Trtri(root) {
		return false
	}
	for i := range n {
		for j := range i {
			m[i*n+j], m[j*n+i] = m[j*n+i], 0
		}
	}
	return kernel.Finite(m...)
}

// whiten returns L·columns, for the L that whitens the errors. The columns are packed by rows.
func (w *whitener) whiten(columns []float64) []float64 {
	width := len(columns) / (w.count * w.n)
	white, last, next := make([]float64, len(columns)), make([]float64, w.n*width), make([]float64, w.n*width)
	for t := range w.count {
		copy(next, w.at(columns, t))
		if w.follows(t) {
			kernel.MatMat(next, 1, w.at(w.gains, t-1), last, w.n, width)
		}
		kernel.MatMat(w.at(white, t), 1, w.at(w.roots, t), next, w.n, width)
		last, next = next, last
	}
	return white
}

// pullBack returns Lᵀ·columns.
func (w *whitener) pullBack(columns []float64) []float64 {
	width, pulled := len(columns)/(w.count*w.n), make([]float64, len(columns))
	for t := w.count - 1; t >= 0; t-- {
		kernel.MatTMat(w.at(pulled, t), 1, w.at(w.roots, t), w.at(columns, t), w.n, width)
		if w.follows(t + 1) {
			kernel.MatTMat(w.at(pulled, t), 1, w.at(w.gains, t), w.at(pulled, t+1), w.n, width)
		}
	}
	return pulled
}
