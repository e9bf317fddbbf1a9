package gradcheck

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/diff"
)

// A solver that stops at a tolerance gives a sawtooth around the exact function: its error drifts while the
// count of iterations stays the same, and jumps back when the count changes. Small differences measure the
// slope of one tooth, and measure it precisely, so they contradict the exact function's gradient.
// A tooth rises by about one jump over its length, which bounds that contradiction.
const (
	// largestExcused is the largest gap, as a share of the gradient's size, that a sawtooth may explain.
	largestExcused = 0.05
	// largestTooth is the largest jump that is a solver's, as a share of the change of f over a unit.
	largestTooth = 0.01
	// toothSafety allows for teeth that are uneven and not straight.
	toothSafety = 30
	// longestTooth caps a tooth's length, in units. Over more, the error bends as the function itself does.
	longestTooth = 0.1
	// The search for a jump covers searchedUnits, where a unit counts as no less than shortestUnit.
	searchedUnits, shortestUnit = 8, 1e-3
)

// sawtooth returns why the differences are not to be trusted, if jumps of the function explain their
// disagreement with the gradient. The entries are in index order.
func (p Problem) sawtooth(entries []Entry, s scales, noise float64) string {
	if s.largestShare(entries, Entry.gap) > largestExcused {
		return ""
	}
	// The error drifts fastest where every entry's gap adds up, so that is the direction to look in.
	direction := make([]float64, len(p.X))
	for i, e := range entries {
		direction[i] = e.gap() * s.units[i] * s.units[i]
		direction[p.mirror(i)] = direction[i]
	}
	longest, drift, shortest := 0.0, 0.0, math.Inf(1)
	for i, e := range entries {
		// Teeth that are shorter than the step of the differences average out.
		shortest = min(shortest, s.steps[i]/s.units[i])
		longest = max(longest, math.Abs(e.gap())*s.units[i])
		drift += e.gap() * direction[i]
	}
	x := make([]float64, len(p.X))
	along := func(t float64) float64 { return p.at(floats.AddScaledTo(x, p.X, t/longest, direction)) }
	// The unit of an entry near zero may be far too short, so the search goes on to a length of one.
	farthest := searchedUnits / min(max(slices.Min(s.units), shortestUnit), 1)
	for jump := range diff.Jumps(along, noise, farthest) {
		steepest := toothSafety * jump.Size / min(max(jump.Distance, shortest), longestTooth)
		if jump.Size <= largestTooth*s.own && math.Abs(drift)/longest <= steepest {
			return fmt.Sprintf("the function jumps by %.0e near the point, as it does where a solver stops at a "+
				"tolerance, and that explains the gap from the differences; tighten the tolerance", jump.Size)
		}
	}
	return ""
}
