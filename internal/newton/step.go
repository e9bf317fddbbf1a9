package newton

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// stepper moves n×n value matrices, which are kernel blocks.
type stepper struct {
	n, stride int
	weights   []float64
}

func newStepper(n int) stepper {
	return stepper{n: n, stride: kernel.Stride(n), weights: make([]float64, n)}
}

// advance adds a step to the block p and returns its size, entry (i, j) being
// measured against √(PᵢᵢPⱼⱼ) so that the states' units do not matter.
func (s *stepper) advance(p, step []float64) float64 {
	n, stride, weights := s.n, s.stride, s.weights
	largest := 0.0
	for i := range weights {
		v := math.Abs(p[i*stride+i] + step[i*stride+i])
		weights[i] = v
		if v > largest {
			largest = v
		}
	}
	for i, v := range weights {
		weights[i] = 1 / (v + kernel.FloorShare*largest + kernel.Floor)
	}
	var worst uint64 // squares order as their bits do, with NaN on top
	for i, weight := range weights {
		for j := i; j < n; j++ {
			v := (step[i*stride+j] + step[j*stride+i]) / 2
			p[i*stride+j] += v
			p[j*stride+i] = p[i*stride+j]
			worst = max(worst, math.Float64bits((v*weight)*(v*weights[j])))
		}
	}
	return math.Sqrt(math.Float64frombits(worst))
}
