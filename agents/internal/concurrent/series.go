package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

const (
	// roundingMargin is the multiple of an error's rounding that counts as noise.
	roundingMargin = 30
	// leastNoise keeps inverse variances, and their squares, in range while a state decays to nothing.
	leastNoise = 1e-70
)

// series is a stretch of transitions at one θ, packed by rows.
type series struct {
	n, count                           int
	phi, residuals, rounding, jacobian []float64
	states                             *mat.Dense // or nil
	starts, outliers                   []bool
}

func newSeries(t *losses.Transitions) *series {
	n, _ := t.Phi.Dims()
	s := &series{
		n: n, count: len(t.Residuals) / n, phi: matrix.Flat(t.Phi), residuals: t.Residuals,
		rounding: slices.Repeat([]float64{leastNoise}, len(t.Residuals)),
		jacobian: matrix.Flat(t.Jacobian), states: t.States,
	}
	if t.Rounding != nil {
		floats.AddScaled(s.rounding, roundingMargin, t.Rounding)
	}
	s.starts, s.outliers = make([]bool, s.count), make([]bool, s.count)
	copy(s.starts, t.Starts)
	return s
}

// follows reports whether transition t starts where the one before it ended, and both count.
func (s *series) follows(t int) bool {
	return t > 0 && t < s.count && !s.starts[t] && !s.outliers[t] && !s.outliers[t-1]
}

// length is that of the given errors, without the outliers.
func (s *series) length(errors []float64) (length float64) {
	for t := range s.count {
		if !s.outliers[t] {
			length = math.Hypot(length, floats.Norm(s.at(errors, t), 2))
		}
	}
	return length
}

// exact reports whether the errors are no larger than their rounding, and the given length beside that.
func (s *series) exact(beside float64) bool {
	return s.length(s.residuals) <= floats.Norm(s.rounding, 2)+beside
}

// markOutliers finds the transitions that hold a jump of the state or a glitch of the sensor. As in
// Hampel's filter, such an error stands far out from its neighbours. A wrong θ can make an error do
// that too, where the state dies fast, but then its row of the Jacobian stands out as well.
func (s *series) markOutliers(floor Noise) {
	// A glitch spoils two transitions, so the third largest error nearby is a regular one.
	const reach, regular, factor = 8, 3, 10
	if clear(s.outliers); s.count <= reach {
		return
	}
	width := len(s.jacobian) / len(s.residuals)
	sizes, slopes := make([]float64, s.count), make([]float64, s.count)
	typical := func(values []float64, t int) float64 {
		var largest [regular]float64
		first := max(min(t-reach, s.count-2*reach-1), 0)
		for _, v := range values[first:min(first+2*reach+1, s.count)] {
			for i := range largest {
				largest[i], v = max(largest[i], v), min(largest[i], v)
			}
		}
		return largest[regular-1]
	}
	floor = noNoise(s.n).atLeast(floor)
	for i := range s.n {
		for t := range s.count {
			sizes[t], slopes[t] = math.Abs(s.residuals[t*s.n+i]), kernel.MaxAbs(s.jacobian[(t*s.n+i)*width:][:width])
		}
		least := math.Sqrt(floor.Process[i] + floor.Measurement[i])
		for t, size := range sizes {
			if bar := factor * max(typical(sizes, t), least, s.rounding[t*s.n+i]); size > bar {
				s.outliers[t] = s.outliers[t] || slopes[t] == 0 || size*typical(slopes, t) >= bar*slopes[t]
			}
		}
	}
}

// signal returns the Jacobian without the part that only sensor noise in the states excites, or nil if that
// part is the larger one. Such noise is in the errors too, so a fit to it is biased however long it runs:
// the errors-in-variables problem (Söderström, Automatica 43, 2007).
func (s *series) signal(sensor []float64) []float64 {
	// The singular values of white noise end at √rows + √columns. The margin allows for its estimated variance.
	const margin, resolution = 1.75, 1e-14
	// The error of an encoder at rest does not average out. Its step is √12 deviations, and it may be stuck two off.
	const stuck = 7
	if s.states == nil {
		return s.jacobian
	}
	states := mat.DenseCopyOf(s.states)
	units := make([]float64, s.n)
	for i := range units {
		units[i] = 1 / (math.Sqrt(sensor[i]) + resolution*kernel.MaxAbs(mat.Col(nil, i, states)) + leastNoise)
	}
	if mat.Norm(matrix.ScaleColumns(states, units), 2) < stuck*math.Sqrt(float64(s.count)) {
		return nil
	}
	s.centre(matrix.Data(states))
	svd, ok := matrix.Decompose(matrix.ScaleColumns(states, units))
	edge := margin * (math.Sqrt(float64(s.count)) + math.Sqrt(float64(s.n)))
	strong := slices.IndexFunc(svd.Values, func(value float64) bool { return value < edge })
	if !ok || strong < 0 {
		return s.jacobian
	}
	weak := matrix.Flat(svd.U.Slice(0, s.count, strong, s.n))
	width, centred := len(s.jacobian)/s.count, slices.Clone(s.jacobian)
	s.centre(centred)
	noise, signal := make([]float64, (s.n-strong)*width), slices.Clone(s.jacobian)
	kernel.MatTMat(noise, 1, weak, centred, s.n-strong, width)
	kernel.MatMat(signal, -1, weak, noise, s.count, width)
	if strong == 0 && floats.Norm(signal, 2) <= floats.Norm(noise, 2) {
		return nil
	}
	return signal
}

// centre subtracts from each transition's part the mean of all.
func (s *series) centre(packed []float64) {
	mean := make([]float64, len(packed)/s.count)
	for t := range s.count {
		floats.AddScaled(mean, 1/float64(s.count), s.at(packed, t))
	}
	for t := range s.count {
		floats.Sub(s.at(packed, t), mean)
	}
}

// autocorrelation returns the largest mean autocorrelation of a state's whitened errors over the first lags,
// and that in its standard errors for white ones. Errors that are smaller than the noise count for less.
func (s *series) autocorrelation(white []float64) (correlation, significance float64) {
	const lags = 4
	for i := range s.n {
		var squares, products float64
		for t := range s.count {
			squares += white[t*s.n+i] * white[t*s.n+i]
			for earlier := max(t-lags, 0); earlier < t; earlier++ {
				products += white[t*s.n+i] * white[earlier*s.n+i]
			}
		}
		correlation = max(correlation, products/lags/max(squares, float64(s.count)))
	}
	return correlation, correlation * math.Sqrt(lags*float64(s.count))
}
