package gradcheck

import (
	"math"

	"github.com/lqgames/pace/internal/diff"
)

// A gradient has two sizes. The plain one is its largest entry. But entries may have different units, and
// then a small one can matter as much as any: log x₀ + log x₁ at (1, 1e9) has the gradient (1, 1e-9).
// So each entry is also weighed in its own unit, which gives the change of f when it changes by all of itself.
type scales struct {
	// units has a typical length for each entry of the point, and steps the step of its differences.
	units, steps []float64
	// plain is max |gᵢ|, and own is max |gᵢ|·unitᵢ.
	plain, own float64
}

func scalesOf(x []float64, estimates []diff.Estimate) scales {
	s := scales{units: make([]float64, len(x)), steps: make([]float64, len(x))}
	for i, e := range estimates {
		// An entry near zero says nothing of its unit, but the step that suited its differences does.
		s.units[i], s.steps[i] = max(math.Abs(x[i]), min(e.Step, 1)), e.Step
		s.plain = max(s.plain, math.Abs(e.Value))
		s.own = max(s.own, math.Abs(e.Value)*s.units[i])
	}
	return s
}

// size is that of the gradient as entry i sees it: the stricter of the two.
func (s scales) size(i int) float64 {
	if s.units[i] == 0 {
		return s.plain
	}
	return min(s.plain, s.own/s.units[i])
}

// largestShare returns the largest ratio of an entry's amount to the gradient's size.
func (s scales) largestShare(entries []Entry, amount func(Entry) float64) (share float64) {
	for _, e := range entries {
		if value := math.Abs(amount(e)); value > 0 {
			share = max(share, value/s.size(e.Index))
		}
	}
	return share
}
