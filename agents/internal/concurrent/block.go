package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// block is a stretch of transitions, reduced to at most one equation for each parameter: the
// moments Zᵀ·r(θ) of its errors r, which have unit variance at the true θ. The instruments Z span
// the whitened Jacobian (Young, Recursive Estimation and Time-Series Analysis, 2011, chapter 7).
type block struct {
	// alternative is the source for an informed peer, while that hypothesis is open.
	source, alternative source
	// instruments is Z, and nil where the state was at rest.
	instruments *mat.Dense
	// moments are linearised at origin.
	moments *lsq.Linearization
	origin  []float64

	// own is the θ that fits this block alone.
	own []float64
	// noise is what its errors show, and assumed what they were whitened for.
	noise, assumed Noise
	// energy is how much motion it holds.
	energy float64
	fault  fault
	// noisy says that its errors are beyond rounding, and white.
	noisy bool

	effects
	// closed is the update in which it ended.
	closed int
}

// suspicious is the autocorrelation, in its standard errors, from which errors do not count as white.
const suspicious = 3

// gapMargin is the multiple of the gap by which the peer may well be off.
const gapMargin = 3

// immaterial is a relative misfit that is no fault. The floor on a weight, 1e-12, moves a gain by its root.
const immaterial = 1e-5

// gross is a relative misfit that no gap excuses.
const gross = 0.05

// fault is what is wrong with a fit.
type fault int

const (
	fits fault = iota
	// patterned errors are not noise.
	patterned
	// outside is a best fit that Q's positivity or an unknown's bounds forbid.
	outside
)

// linearize sets the moments at theta from the transitions there.
func (b *block) linearize(theta []float64, t *losses.Transitions) {
	_, count := b.instruments.Dims()
	l := *plain(t)
	l.Residuals, l.Jacobian, l.Rounding = make([]float64, count), mat.NewDense(count, len(theta), nil), nil
	kernel.MatTVec(l.Residuals, 1, matrix.Data(b.instruments), t.Residuals)
	kernel.MatTMat(matrix.Data(l.Jacobian), 1, matrix.Data(b.instruments), matrix.Flat(t.Jacobian), count, len(theta))
	l.Loss = floats.Dot(l.Residuals, l.Residuals)
	b.moments, b.origin = &l, slices.Clone(theta)
}

// instrument chooses the instruments for the noise that the whitener is tuned to, from the Jacobian's signal.
// It returns them as they act on the whitened errors, where they are orthonormal, or nil if the state was at rest.
func (b *block) instrument(w *whitener) (basis, signal *mat.Dense) {
	b.instruments = nil
	packed := w.signal(b.assumed.Measurement)
	if packed == nil {
		return nil, nil
	}
	rows, width := len(w.residuals), len(packed)/len(w.residuals)
	columns := matrix.Orthonormal(matrix.Rows(mat.NewDense(rows, width, w.whiten(packed)).T()))
	if len(columns) == 0 {
		return nil, nil
	}
	basis = mat.DenseCopyOf(matrix.FromRows(columns).T())
	b.instruments = mat.NewDense(rows, len(columns), w.pullBack(matrix.Data(basis)))
	return basis, mat.NewDense(rows, width, packed)
}

// prepare finds the noise, the instruments and the moments, from the transitions at the block's own θ.
// It returns the instruments' basis as instrument does.
//
// It takes the usual noise if the errors bear that out. Otherwise the block's own must do, in which the errors
// of a wrong θ would hide that it is wrong. So where the moments are large, the noise is found again
// from what a linear fit leaves, as in feasible generalised least squares.
func (b *block) prepare(t *losses.Transitions, expected expectation) (w *whitener, basis *mat.Dense, err error) {
	const passes = 3
	w, floor := newWhitener(newSeries(t)), expected.floor
	if w.markOutliers(floor); expected.usual.Process != nil && w.tune(expected.usual) == nil {
		b.noise, b.assumed = expected.usual, expected.usual
		left := w.whiten(t.Residuals)
		if basis, _ = b.instrument(w); basis != nil {
			b.linearize(b.own, t)
			kernel.MatVec(left, -1, matrix.Data(basis), b.moments.Residuals)
		}
		if w.bearsOut(left, expected.known) {
			return w, basis, nil
		}
	}
	for pass, last := 1, 0.0; ; pass++ {
		w.markOutliers(floor)
		if b.noise, err = w.fitNoise(floor); err != nil {
			return nil, nil, err
		}
		b.assumed = b.noise.atLeast(floor)
		basis, signal := b.instrument(w)
		if basis == nil {
			return w, nil, nil
		}
		b.linearize(b.own, t)
		if pass == passes || b.moments.Loss < 2*max(last, float64(len(b.moments.Residuals))) {
			return w, basis, nil
		}
		last = b.moments.Loss
		w.residuals = b.unexplained(t.Residuals, signal)
	}
}

// unexplained returns what a linear fit of the moments, along the given Jacobian, leaves of the errors.
func (b *block) unexplained(residuals []float64, jacobian *mat.Dense) []float64 {
	const dependent = 1e-13
	left, scaled := slices.Clone(residuals), matrix.ScaleColumns(jacobian, lsq.ScaleOf(b.moments))
	svd, ok := matrix.Decompose(matrix.Mul(b.instruments.T(), scaled))
	if !ok {
		return left
	}
	moments, step := make([]float64, len(b.moments.Residuals)), make([]float64, len(b.own))
	kernel.MatTVec(moments, 1, matrix.Data(b.instruments), residuals)
	for i := range svd.Rank(dependent) {
		pull := floats.Dot(mat.Col(nil, i, svd.U)[:len(moments)], moments)
		floats.AddScaled(step, pull/svd.Values[i], mat.Col(nil, i, svd.V))
	}
	kernel.MatVec(left, -1, matrix.Data(scaled), step)
	return left
}

// newBlock fits a block by itself, from the given θ and the transitions there.
func newBlock(
	space lsq.Space, from source, start []float64, t *losses.Transitions, expected expectation, gap float64,
) (*block, error) {
	const rounds = 5
	b := &block{source: from, own: slices.Clone(start), effects: effects{gap: gap}}
	for round, settled := 0, false; ; round++ {
		w, basis, err := b.prepare(t, expected)
		if err != nil || basis == nil {
			return b, err
		}
		if !settled && round < rounds && b.moments.Loss > improbable(len(b.moments.Residuals), 1) {
			before, moments := slices.Clone(b.own), b.moments
			if t, err = b.fit(space, t); err != nil {
				return nil, err
			}
			// The linear fit has foreseen the noise, unless the step was long enough for the model to curve.
			moved := distance(before, b.own, lsq.ScaleOf(moments))
			if moved*moved*matrix.MaxAbs(matrix.ScaleColumns(moments.Jacobian, lsq.ScaleOf(moments))) > 1 || moved > 1 {
				left := w.whiten(t.Residuals)
				settled = floats.Dot(left, left) > moments.Loss/2
				continue
			}
			b.linearize(b.own, t)
		}
		b.judge(space, w, basis, t)
		return b, nil
	}
}

// fit moves the block's own θ, from where the transitions are, to the root of its moments, and returns them there.
func (b *block) fit(space lsq.Space, t *losses.Transitions) (*losses.Transitions, error) {
	seen := map[*lsq.Linearization]*losses.Transitions{b.moments: t}
	linearize := func(theta []float64) (*lsq.Linearization, error) {
		if !slices.Equal(theta, b.origin) {
			t, err := b.source.at(theta)
			if err != nil {
				return nil, err
			}
			b.linearize(theta, t)
			seen[b.moments] = t
		}
		return b.moments, nil
	}
	const rarely = 14
	settings := lsq.Settings{Iterations: 40, Damping: 1e-3, Stall: 0.01, Resolution: resolution, Tolerance: 1e-12}
	l, _, err := lsq.Minimise(space, b.own, linearize, settings)
	if err == nil && l.Loss > improbable(len(l.Residuals), rarely) {
		l = lsq.Escape(space, b.own, l, linearize, settings)
	}
	return seen[l], err
}

// judge tests whether the errors that no θ explains are noise, and widens the moments' variance by what they
// show beyond the model of the noise: a correlation between the states, or from one sample to the next.
func (b *block) judge(space lsq.Space, w *whitener, basis *mat.Dense, t *losses.Transitions) {
	const certain, rarely = 6, 14
	left := w.whiten(t.Residuals)
	kernel.MatVec(left, -1, matrix.Data(basis), b.moments.Residuals)
	correlation, significance := w.autocorrelation(left)
	root := crossCorrelation(w, basis, left)
	if significance > suspicious {
		root.Scale(math.Sqrt((1-correlation)/(1+correlation)), root)
	}
	b.instruments = matrix.Mul(b.instruments, root)
	b.linearize(b.own, t)
	b.weigh()
	b.energy, b.noisy = energyOf(t), significance < suspicious && !w.exact(0)

	// The peer's own error leaves a pattern too, which is no fault of the model.
	share := w.length(t.Residuals) / reachOf(t)
	if share < min(max(gapMargin*b.gap, immaterial), gross) {
		return
	}
	pulls, _ := b.extrapolated(b.own)
	switch {
	case significance > certain:
		b.fault = patterned
	case floats.Dot(pulls, pulls) > improbable(len(pulls), rarely) && lsq.Blocked(space, b.own, b.moments):
		b.fault = outside
	default:
		return
	}
	// What the model leaves unexplained, θ may have absorbed as much of.
	b.doubt = share
	b.weigh()
}

// crossCorrelation returns the inverse root of the moments' covariance by the sandwich formula, taking no
// variance as under one. The model of the noise is diagonal, but noise on an input moves many states at once.
func crossCorrelation(w *whitener, basis *mat.Dense, white []float64) *mat.Dense {
	_, count := basis.Dims()
	between, spread := make([]float64, w.n*w.n), make([]float64, len(matrix.Data(basis)))
	kernel.MatTMat(between, 1/float64(w.count), white, white, w.n, w.n)
	for t := range w.count {
		kernel.MatMat(w.at(spread, t), 1, between, w.at(matrix.Data(basis), t), w.n, count)
	}
	covariance := mat.NewDense(count, count, nil)
	kernel.MatTMat(matrix.Data(covariance), 1, matrix.Data(basis), spread, count, count)
	values, vectors, ok := matrix.SymEigen(matrix.Sym(covariance))
	if !ok {
		return matrix.Identity(count)
	}
	for i, value := range values {
		values[i] = 1 / math.Sqrt(max(value, 1))
	}
	return matrix.ScaleColumns(vectors, values)
}

// improbable is a value that a χ² variable passes with a probability below exp(−exponent)
// (Laurent and Massart, Annals of Statistics 28, 2000, lemma 1).
func improbable(freedom int, exponent float64) float64 {
	return float64(freedom) + 2*math.Sqrt(exponent*float64(freedom)) + 2*exponent
}

// distance is the largest change of a parameter, in units of its scale.
func distance(from, to, scale []float64) (largest float64) {
	for i, unit := range scale {
		largest = max(largest, math.Abs(to[i]-from[i])/unit)
	}
	return largest
}
