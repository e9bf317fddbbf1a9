package kalman

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// The peer acts on its own estimate, whose error is about as large as the filter's.
// That is an error of the model, which the filter would otherwise integrate for ever.
const (
	// fading inflates the noise filter's covariance in each sample. Less is more
	// efficient, and lets the two agents' filters swing against each other.
	fading = 1.04
	// peerDoubt is the multiple of θ's variance that counts as noise on the peer's input.
	peerDoubt = 3
	// lastingDoubt is the multiple that an alarm allows as a steady error of that input.
	lastingDoubt = 30
)

// whitener turns one-step errors into independent ones of unit variance.
//
// At the true θ an error is w + v⁺ − Φ·v, for process noise w and measurement noise v.
// A Kalman filter for v whitens that. It is linear, so it filters the Jacobian too.
type whitener struct {
	process, measurement []float64 // variances
	// estimate is that of v, and then its derivative by each parameter.
	estimate, covariance *mat.Dense
	// The last innovation ν was whitened as whitening·ν, and gave the estimate gain·ν.
	whitening, gain *mat.Dense
}

func newWhitener(process, measurement []float64, n, parameters int) (*whitener, error) {
	w := &whitener{process: make([]float64, n), measurement: make([]float64, n), estimate: mat.NewDense(n, 1+parameters, nil)}
	for _, given := range [][]float64{process, measurement} {
		if len(given) != 0 && len(given) != n {
			return nil, fmt.Errorf("the noise has %d deviations, and the plant has %d states", len(given), n)
		}
	}
	for i, deviation := range process {
		w.process[i] = deviation * deviation
	}
	for i, deviation := range measurement {
		w.measurement[i] = deviation * deviation
	}
	w.covariance = matrix.Diagonal(w.measurement...)
	return w, nil
}

// whiten consumes the transitions and returns their innovations. The deviations are θ's, or nil.
func (w *whitener) whiten(t *losses.Transitions, deviations []float64) (*lsq.Linearization, error) {
	n, width := w.estimate.Dims()
	l := *plain(t)
	l.Residuals, l.Jacobian, l.Rounding, l.Loss = nil, mat.NewDense(len(t.Residuals), width-1, nil), nil, 0
	noise := matrix.Diagonal(w.measurement...)
	for first := 0; first < len(t.Residuals); first += n {
		innovation := matrix.Mul(t.Phi, w.estimate)
		spread := matrix.Sym(matrix.Scaled(fading, matrix.Mul(t.Phi, w.covariance, t.Phi.T())))
		for i := range n {
			row := innovation.RawRowView(i)
			row[0] += t.Residuals[first+i]
			for k, v := range t.Jacobian.RawRowView(first + i) {
				row[1+k] += v
			}
			// For a state without noise, rounding stands in for it.
			rounding := 1e-150
			if t.Rounding != nil {
				rounding += 1e3 * t.Rounding[first+i]
			}
			spread.SetSym(i, i, spread.At(i, i)+w.process[i]+w.measurement[i]+rounding*rounding)
		}
		if deviations != nil {
			spread.SymRankK(spread, peerDoubt, matrix.ScaleColumns(t.Jacobian.Slice(first, first+n, 0, width-1), deviations))
		}
		if w.whitening = whiteningOf(spread); w.whitening == nil {
			return nil, errors.New("the innovations' covariance is not positive; check the noise settings")
		}
		white, whiteNoise := matrix.Mul(w.whitening, innovation), matrix.ScaleColumns(w.whitening, w.measurement)
		w.gain = matrix.Mul(whiteNoise.T(), w.whitening)
		w.estimate = matrix.Mul(whiteNoise.T(), white)
		w.covariance = matrix.AddScaled(noise, -1, matrix.Mul(whiteNoise.T(), whiteNoise))
		for i := range n {
			row := white.RawRowView(i)
			l.Residuals, l.Loss = append(l.Residuals, row[0]), l.Loss+row[0]*row[0]
			l.Jacobian.SetRow(first+i, row[1:])
		}
	}
	return &l, nil
}

// whiteningOf returns a W with W·spread·Wᵀ = I, or nil. Rounding can leave a spread of low rank indefinite.
func whiteningOf(spread *mat.SymDense) *mat.Dense {
	for i := range spread.SymmetricDim() {
		spread.SetSym(i, i, spread.At(i, i)*(1+1e-13))
	}
	root, ok := lapack64.Potrf(spread.RawSymmetric())
	if !ok || !lapack64.Trtri(root) {
		return nil
	}
	return mat.DenseCopyOf(mat.NewTriDense(root.N, mat.Upper, root.Data).T())
}

// sensitivity returns the derivative of the noise estimate by θ.
func (w *whitener) sensitivity() mat.Matrix {
	n, width := w.estimate.Dims()
	return w.estimate.Slice(0, n, 1, width)
}

// follow moves the filter's estimate with θ.
func (w *whitener) follow(before, after []float64) {
	for i := range w.process {
		row := w.estimate.RawRowView(i)
		for k := range before {
			row[0] += row[1+k] * (after[k] - before[k])
		}
	}
}
