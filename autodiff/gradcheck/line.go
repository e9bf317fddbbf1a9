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
	// noise is the rounding error of the function's values.
	noise float64
	// A failure is empty unless that test failed.
	taylorFailure, forwardFailure string
}

const (
	// orderSpan is the number of steps, each half the last, over which an order is measured.
	orderSpan = 4
	// aboveNoise is how far a remainder must stand above rounding to count.
	aboveNoise = 100
	// aboveGap is how far it must stand above the first-order term of an error that is within the tolerance.
	aboveGap = 30
)

func (p Problem) alongLine(estimates []diff.Estimate, entries []Entry) (result line) {
	direction := p.direction(estimates)
	slope := floats.Dot(p.Gradient, direction)
	var size, allowed, gap float64
	for i, v := range direction {
		if v != 0 {
			size += math.Abs(p.Gradient[i] * v)
			allowed += entries[i].Allowed * math.Abs(v)
			gap += entries[i].gap() * v
			result.noise += estimates[i].Noise + kernel.Epsilon*math.Abs(p.Gradient[i]*p.X[i])
		}
	}
	size = max(size, math.SmallestNonzeroFloat64)
	result.steps = p.walk(direction, slope, size)

	lostInNoise := func(s Step) bool { return s.Remainder <= aboveNoise*result.noise }
	clean := slices.DeleteFunc(slices.Clone(result.steps), lostInNoise)
	if len(clean) >= orderSpan {
		last := clean[len(clean)-1]
		result.order = orderOf(clean[len(clean)-orderSpan], last)
		if math.Abs(settledOrder(clean[len(clean)-orderSpan:])-1) < 0.2 && last.Remainder > 2*allowed*last.Size {
			result.taylorFailure = fmt.Sprintf("the Taylor remainder shrinks with order %.2f, and a right gradient gives 2",
				result.order)
		}
	}
	if result.taylorFailure == "" && all(entries, func(e Entry) bool { return e.matches(e.Given) }) {
		// The smallest steps show any error at first order, even one that is allowed, such as a last digit.
		clean = slices.DeleteFunc(clean, func(s Step) bool { return s.Remainder <= aboveGap*math.Abs(gap)*s.Size })
		result.order = settledOrder(clean)
	}
	if p.Forward == nil {
		return result
	}
	forward, err := p.Forward(direction)
	result.dotGap = math.Abs(forward-slope) / size
	if err != nil {
		result.forwardFailure = fmt.Sprintf("the forward derivative fails: %v", err)
	} else if !(math.Abs(forward-slope) <= allowed) {
		result.forwardFailure = fmt.Sprintf("forward mode gives %.9g along a direction, and the gradient %.9g",
			forward, slope)
	}
	return result
}

// walk measures ever smaller steps along the direction, and leaves out those that end outside the domain.
func (p Problem) walk(direction []float64, slope, size float64) (steps []Step) {
	x, centre := make([]float64, len(p.X)), p.at(slices.Clone(p.X))
	for t := 4.0; t > 1e-10; t /= 2 {
		above := p.at(floats.AddScaledTo(x, p.X, t, direction))
		below := p.at(floats.AddScaledTo(x, p.X, -t, direction))
		remainder, gap := math.Abs(above-centre-t*slope), math.Abs((above-below)/(2*t)-slope)/size
		if kernel.Finite(remainder, gap) {
			steps = append(steps, Step{Size: t, Remainder: remainder, Gap: gap})
		}
	}
	return steps
}

func orderOf(large, small Step) float64 {
	return math.Log(large.Remainder/small.Remainder) / math.Log(large.Size/small.Size)
}

// settledOrder returns the order over the smallest steps that follow one power law, and 0 if none do.
// Where terms of two orders cancel, or the function is rough, a slope between two steps is no order.
func settledOrder(steps []Step) float64 {
	const wobble = 0.1
	for end := len(steps); end >= orderSpan; end-- {
		span := steps[end-orderSpan : end]
		order := orderOf(span[0], span[orderSpan-1])
		if all(span[1:], func(s Step) bool { return math.Abs(orderOf(span[0], s)-order) < wobble }) {
			return order
		}
	}
	return 0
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
