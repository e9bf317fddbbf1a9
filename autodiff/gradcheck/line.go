package gradcheck

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/diff"
	"github.com/lqgames/pace/internal/kernel"
)

// line is the outcome of the tests along one direction.
type line struct {
	steps         []Step
	order, dotGap float64
	failure       string
}

func (p Problem) alongLine(estimates []diff.Estimate, entries []Entry) (result line) {
	direction := p.direction(estimates)
	slope := floats.Dot(p.Gradient, direction)
	var size, allowed, noise float64
	for i, v := range direction {
		if v != 0 {
			size += math.Abs(p.Gradient[i] * v)
			allowed += entries[i].Allowed * math.Abs(v)
			noise += estimates[i].Noise + kernel.Epsilon*math.Abs(p.Gradient[i]*p.X[i])
		}
	}
	size = max(size, math.SmallestNonzeroFloat64)

	x, centre := make([]float64, len(p.X)), p.at(slices.Clone(p.X))
	var clean []Step
	for t := 4.0; t > 1e-10; t /= 2 {
		above, below := p.at(floats.AddScaledTo(x, p.X, t, direction)), p.at(floats.AddScaledTo(x, p.X, -t, direction))
		step := Step{Size: t, Remainder: math.Abs(above - centre - t*slope), Gap: math.Abs((above-below)/(2*t)-slope) / size}
		if !kernel.Finite(step.Remainder, step.Gap) {
			continue
		}
		if result.steps = append(result.steps, step); step.Remainder > 100*noise {
			clean = append(clean, step)
		}
	}
	if len(clean) >= 4 {
		first, last := clean[len(clean)-4], clean[len(clean)-1]
		result.order = math.Log(first.Remainder/last.Remainder) / math.Log(first.Size/last.Size)
		if math.Abs(result.order-1) < 0.2 && last.Remainder > 2*allowed*last.Size {
			result.failure = fmt.Sprintf("the Taylor remainder shrinks with order %.2f, and a right gradient gives 2", result.order)
		}
	}
	if p.Forward == nil {
		return result
	}
	forward, err := p.Forward(direction)
	result.dotGap = math.Abs(forward-slope) / size
	if err != nil {
		result.failure = fmt.Sprintf("the forward derivative fails: %v", err)
	} else if !(math.Abs(forward-slope) <= allowed) {
		result.failure = fmt.Sprintf("forward mode gives %.9g along a direction, and the gradient %.9g", forward, slope)
	}
	return result
}

// direction is random, and in each entry about as long as the step that suited it.
func (p Problem) direction(estimates []diff.Estimate) []float64 {
	random := rand.New(rand.NewPCG(1, uint64(len(p.X))))
	direction := make([]float64, len(p.X))
	for i, estimate := range estimates {
		length := estimate.Step * (0.5 + random.Float64()/2)
		if math.IsInf(estimate.Error, 1) {
			length = 0
		}
		direction[i] = math.Copysign(length, random.NormFloat64())
		direction[p.mirror(i)] = direction[i]
	}
	return direction
}
