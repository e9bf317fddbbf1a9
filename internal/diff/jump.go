package diff

import (
	"iter"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
)

// Jump is a discontinuity of a function, at some distance from zero.
type Jump struct{ Size, Distance float64 }

// sixthDifference vanishes on polynomials up to the fifth degree. Across a jump in its middle it is ten jumps.
var sixthDifference = []float64{1, -6, 15, -20, 15, -6, 1}

const (
	// A range is first sampled so finely that a jump stands out from the function's own bends. The search
	// then narrows to the roughest part, again and again, with fewer samples.
	firstIntervals = 256
	zoomIntervals  = 16
	// steadyZooms is how often a roughness must survive narrowing. A kink's shrinks with the range.
	steadyZooms = 3
	maxZooms    = 16
	// clearance is how far a jump must stand above rounding.
	clearance = 100
)

// Jumps looks for discontinuities of f that stand clear of its noise, within ever wider ranges around zero,
// from 1e-4 up to farthest. It yields at most one for each range.
func Jumps(f Func, noise, farthest float64) iter.Seq[Jump] {
	return func(yield func(Jump) bool) {
		for reach := 1e-4; reach <= farthest; reach *= 4 {
			if jump, ok := roughest(f, reach, noise); ok && !yield(jump) {
				return
			}
		}
	}
}

// roughest narrows in on the largest sixth difference within reach of zero, and reports a jump if it stays as large.
func roughest(f Func, reach, noise float64) (Jump, bool) {
	values := make([]float64, firstIntervals+1)
	centre, half := 0.0, len(sixthDifference)/2
	previous, steady := 0.0, 0
	for range maxZooms {
		step, start := 2*reach/float64(len(values)-1), centre-reach
		for i := range values {
			values[i] = f(start + float64(i)*step)
		}
		roughness := func(i int) float64 { return math.Abs(floats.Dot(sixthDifference, values[i-half:i+half+1])) / 10 }
		size, height := 0.0, 0.0
		for i := half; i+half < len(values); i++ {
			// NaN, from outside the domain, loses this comparison.
			if rough := roughness(i); rough > size {
				size, centre, height = rough, start+float64(i)*step, math.Abs(values[i])
			}
		}
		if size <= clearance*max(noise, kernel.Epsilon*height) || math.IsInf(size, 1) {
			break
		}
		beside := min(roughness(half), roughness(len(values)-half-1))
		if steady++; math.Abs(size-previous) > 0.3*size {
			steady = 0
		}
		values, reach, previous = values[:zoomIntervals+1], 2*step, size
		if steady == steadyZooms {
			// Rounding is as rough beside the spot as at it.
			return Jump{Size: size, Distance: math.Abs(centre) + reach}, size > clearance*beside
		}
	}
	return Jump{}, false
}
