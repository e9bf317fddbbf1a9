package concurrent

import (
	"cmp"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

// expectation is what is known of a block's noise before it is seen.
type expectation struct {
	// floor is the least that it is taken to be, and usual what it most likely is. Their slices may be nil.
	floor, usual Noise
	// known says that errors which are smaller than usual do not count against that.
	known bool
}

// told reports whether the estimator was given any noise.
func (e *Estimator) told() bool {
	return max(kernel.MaxAbs(e.Least.Process), kernel.MaxAbs(e.Least.Measurement)) > 0
}

// expectation returns that of the next block. The agent's model of its peer
// sees errors without noise, so it borrows the agent's, to be as slow as the peer is.
func (e *Estimator) expectation() expectation {
	if e.models() && e.link.own.assumed.Process != nil {
		borrowed := e.link.own.assumed.atLeast(e.Least)
		return expectation{borrowed, borrowed, true}
	}
	expected := expectation{e.Least, e.usual, e.told()}
	if sensor := e.memory.sensorNoise(); sensor != nil {
		expected.floor = Noise{make([]float64, len(sensor)), sensor}.atLeast(e.Least)
	}
	return expected
}

// bearsOut reports whether the whitened errors of every state could be white noise of unit variance.
func (s *series) bearsOut(white []float64, mayBeSmaller bool) bool {
	const rarely = 7
	squares := make([]float64, s.n)
	for i, v := range white {
		squares[i%s.n] += v * v
	}
	largest := slices.Max(squares)
	_, significance := s.autocorrelation(white)
	largeEnough := mayBeSmaller || largest > float64(s.count)/2
	return largeEnough && largest < improbable(s.count, rarely) && significance < suspicious
}

// pool counts a block with plain noise, and now and then finds the usual noise from the newest such blocks together.
// One block cannot tell a small process noise from none, and a sensor is worth far more where there is none.
func (e *Estimator) pool() {
	const most = 16
	e.pooled++
	if e.told() || e.models() || e.pooled < 2 || bits.OnesCount(uint(e.pooled)) > 1 && e.pooled%(2*most) != 0 {
		return
	}
	var joined *series
	for _, b := range e.memory[max(len(e.memory)-min(most, e.protected()), 0):] {
		if !b.noisy || b.fault != fits {
			continue
		}
		t, err := b.source.at(e.fitted)
		if err != nil {
			return
		}
		s := newSeries(t)
		s.markOutliers(b.assumed)
		if signal := s.signal(b.assumed.Measurement); b.gap > 0 && signal != nil {
			// The block's gap is allowed for already, and would pass for process noise.
			s.residuals = b.unexplained(s.residuals, mat.NewDense(len(s.residuals), len(e.fitted), signal))
		}
		joined = joined.followedBy(s)
	}
	if joined == nil {
		return
	}
	floor := e.expectation().floor
	// The median of single blocks' sensor noise is no floor for a better estimate of it,
	// but half of it still guards against an encoder at rest.
	floor.Measurement = slices.Clone(floor.Measurement)
	for i := range floor.Measurement {
		floor.Measurement[i] /= 2
	}
	if noise, err := newWhitener(joined).fitNoise(floor); err == nil {
		e.usual = noise.atLeast(floor)
	}
}

// followedBy returns the errors of two series as one, with a new start between them. The first may be nil.
func (s *series) followedBy(next *series) *series {
	if s == nil {
		s = &series{n: next.n, phi: next.phi}
	}
	next.starts[0] = true
	s.count += next.count
	s.residuals, s.rounding = append(s.residuals, next.residuals...), append(s.rounding, next.rounding...)
	s.starts, s.outliers = append(s.starts, next.starts...), append(s.outliers, next.outliers...)
	return s
}

// sensorNoise returns each state's median sensor noise, with the blocks weighed by their motion. An encoder
// at rest shows no noise, and its reading is as far off as it was in motion.
func (m memory) sensorNoise() []float64 {
	if len(m) == 0 {
		return nil
	}
	total := 0.0
	for _, b := range m {
		total += b.energy
	}
	medians, sorted := slices.Clone(m[0].noise.Measurement), slices.Clone(m)
	for i := range medians {
		slices.SortFunc(sorted, func(a, b *block) int {
			return cmp.Compare(a.noise.Measurement[i], b.noise.Measurement[i])
		})
		below := 0.0
		for _, b := range sorted {
			medians[i] = b.noise.Measurement[i]
			if below += b.energy; below >= total/2 {
				break
			}
		}
	}
	return medians
}
