package visible

import (
	"math"
	"slices"
)

// Scale returns the step along the packed direction that changes a matrix with this diagonal by its own size.
func Scale(direction, diagonal []float64) float64 {
	n, sum := len(diagonal), 0.0
	for i, v := range direction {
		if v != 0 {
			sum += (v / diagonal[i/n]) * (v / diagonal[i%n])
		}
	}
	if sum == 0 {
		return 1
	}
	return 1 / math.Sqrt(sum)
}

// FillZeros gives a state that has no size of its own that of the largest.
func FillZeros(sizes []float64) {
	largest := slices.Max(sizes)
	if largest == 0 {
		largest = 1
	}
	for i, v := range sizes {
		if v <= 1e-28*largest {
			sizes[i] = largest
		}
	}
}
