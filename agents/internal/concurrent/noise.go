package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

// Noise holds variances per state and sample.
type Noise struct{ Process, Measurement []float64 }

func noNoise(n int) Noise { return Noise{make([]float64, n), make([]float64, n)} }

// atLeast returns the larger of each variance and the floor's, whose slices may be nil.
func (n Noise) atLeast(floor Noise) Noise {
	larger := func(values, least []float64) []float64 {
		values = slices.Clone(values)
		for i, v := range least {
			values[i] = max(values[i], v)
		}
		return values
	}
	return Noise{larger(n.Process, floor.Process), larger(n.Measurement, floor.Measurement)}
}

// guessNoise splits each state's variance by its autocovariance at lag one, which is −Φ·V.
// Both shares start above zero, from where a multiplicative update could not move them.
func (s *series) guessNoise() Noise {
	const leastShare = 0.03
	noise := noNoise(s.n)
	for i := range s.n {
		var variance, covariance float64
		for t := range s.count {
			r := s.residuals[t*s.n+i]
			if !s.outliers[t] {
				variance += r * r / float64(s.count)
			}
			if s.follows(t) {
				covariance += r * s.residuals[(t-1)*s.n+i] / float64(s.count)
			}
		}
		phi := s.phi[i*s.n+i]
		sensed := min(max(-2*covariance*phi/(1+phi*phi), leastShare*variance), variance/(1+phi*phi))
		noise.Measurement[i] = sensed
		noise.Process[i] = max(variance-sensed*(1+phi*phi), leastShare*variance)
	}
	return noise
}

// fitNoise tunes the whitener to the likeliest noise above the floor. It returns the noise that
// the errors show by themselves, which may lie under the floor.
//
// The update is that of Fellner and Schall (Wood and Fasiolo, Biometrics 73, 2017). A short series often
// makes a process noise of zero likeliest, which would claim far too much of its slow drifts. A gamma
// prior keeps that variance about a standard error from zero (Chung et al., Psychometrika 78, 2013).
func (w *whitener) fitNoise(floor Noise) (Noise, error) {
	const iterations, settled, priorShape = 30, 0.3, 1
	shown := w.guessNoise()
	noise := shown.atLeast(floor)
	for range iterations {
		if err := w.tune(noise); err != nil {
			return shown, err
		}
		squares, expected := w.scores()
		for i := range w.n {
			if expected.Process[i] > 0 {
				shown.Process[i] = (noise.Process[i]*squares.Process[i] + priorShape) / expected.Process[i]
				shown.Measurement[i] = noise.Measurement[i] * squares.Measurement[i] / expected.Measurement[i]
			}
		}
		// A variance times its expected score counts the degrees of freedom that it takes up.
		next, change := shown.atLeast(floor), 0.0
		for i := range w.n {
			change = max(change, inErrors(noise.Process[i], next.Process[i], expected.Process[i]),
				inErrors(noise.Measurement[i], next.Measurement[i], expected.Measurement[i]))
		}
		if change < settled {
			return shown, nil
		}
		noise = next
	}
	return shown, w.tune(noise)
}

// inErrors measures the change of a variance in its standard errors, roughly.
func inErrors(before, after, expectedScore float64) float64 {
	if before == after {
		return 0
	}
	larger := max(before, after)
	return math.Abs(after-before) / larger * math.Sqrt(larger*expectedScore)
}

// scores returns the two terms of the log-likelihood's slope by each variance: the squares of the smoothed
// disturbances, and their expected values (Durbin and Koopman, Time Series Analysis by State Space Methods, §7.3.3).
func (w *whitener) scores() (squares, expected Noise) {
	n := w.n
	squares, expected = noNoise(n), noNoise(n)
	// The errors times their inverse covariance are α, and later is the covariance of α at the next transition.
	alpha := w.pullBack(w.whiten(w.residuals))
	later, work, mixed, sensed := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n), make([]float64, n)
	addDiagonal := func(factor []float64) {
		clear(work)
		kernel.MatMat(work, 1, later, factor, n, n)
		for row := range n {
			for i := range n {
				expected.Measurement[i] += factor[row*n+i] * work[row*n+i]
			}
		}
	}
	addSquares := func(sums, values []float64) {
		for i, v := range values {
			sums[i] += v * v
		}
	}
	for t := w.count - 1; t >= 0; t-- {
		if w.outliers[t] {
			continue
		}
		precision, gain := w.at(w.precisions, t), w.at(w.gains, t)
		// The sensor noise at the end of this transition also starts the next.
		copy(sensed, w.at(alpha, t))
		clear(work)
		if w.follows(t + 1) {
			kernel.MatTVec(sensed, -1, w.phi, w.at(alpha, t+1))
			addDiagonal(floats.SubTo(mixed, gain, w.phi))
			clear(work)
			kernel.MatMat(work, 1, later, gain, n, n)
		}
		copy(later, precision)
		kernel.MatTMat(later, 1, gain, work, n, n)
		addSquares(squares.Measurement, sensed)
		addSquares(squares.Process, w.at(alpha, t))
		for i := range n {
			expected.Measurement[i] += precision[i*n+i]
			expected.Process[i] += later[i*n+i]
		}
		if !w.follows(t) {
			clear(sensed)
			kernel.MatTVec(sensed, 1, w.phi, w.at(alpha, t))
			addSquares(squares.Measurement, sensed)
			addDiagonal(w.phi)
		}
	}
	return squares, expected
}
