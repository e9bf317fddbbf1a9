package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// change is a step of θ between two blocks of the memory.
type change struct {
	// first is the first block after it, or zero if there is no change.
	first int
	// size is the deviation of each parameter's step, in units of its scale.
	size float64
}

// findChange tests the newest blocks against the older ones, at the fit to all. A small change shows only
// in many blocks together (Willsky and Jones, IEEE Trans. Automatic Control 21, 1976).
//
// The test is on the Bayes factor, with the step's size chosen by maximum likelihood. That charges a large
// step for every well-known direction that it leaves alone, so that a bias in a barely excited one cannot
// pass for a change and wipe the memory.
func (m memory) findChange(theta, scale []float64, longest int) (found change) {
	// The bar is twice the logarithm of the factor. Odds of e¹² keep false alarms out of a day's run.
	const bar, least, most, ratio = 24, 1e-13, 1e3, 4
	best, together := float64(bar), explained(m.root(theta, scale))
	for length := 1; length < len(m) && length <= longest; length *= 2 {
		first := len(m) - length
		before, after := m[:first].root(theta, scale), m[first:].root(theta, scale)
		// Chow's statistic is cheap, and the factor cannot pass it.
		if explained(before)+explained(after)-together < best {
			continue
		}
		none := deviance(before, after, 0)
		for size := least; size < most; size *= ratio {
			if evidence := none - deviance(before, after, size); evidence > best {
				best, found = evidence, change{first, size}
			}
		}
	}
	return found
}

// excuse reports whether a gap a few times wider than was thought ends the contradiction, and if so widens it.
// The gap is one number from a few draws, and can be that far off in some directions.
func (m memory) excuse(c change, theta, scale []float64, longest int) bool {
	const wider = 4
	widened := slices.Clone(m)
	for i, b := range m {
		copied := *b
		copied.gap = min(wider*b.gap, max(b.gap, gross))
		copied.weigh()
		widened[i] = &copied
	}
	if widened.findChange(theta, scale, longest).first > 0 {
		return false
	}
	copy(m[c.first:], widened[c.first:])
	return true
}

// deviance is −2 times the log-likelihood of two sets of equations, given by their roots, up to a constant.
// θ is integrated out, and so is a normal step of the given size between them.
func deviance(before, after *mat.Dense, size float64) float64 {
	width, _ := before.Dims()
	count := width - 1
	// The columns are the step over its size, θ after it, and the residuals.
	rows := mat.NewDense(3*count, count+width, nil)
	matrix.Block(rows, 0, 0, count, count).Scale(size, before.Slice(0, count, 0, count))
	matrix.Block(rows, 0, count, count, width).Copy(before)
	matrix.Block(rows, count, count, count, width).Copy(after)
	matrix.Block(rows, 2*count, 0, count, count).Copy(matrix.Identity(count))
	root := matrix.Compress(nil, rows)
	sum := root.At(2*count, 2*count) * root.At(2*count, 2*count)
	for i := range 2 * count {
		sum += 2 * math.Log(math.Abs(root.At(i, i)))
	}
	return sum
}

// loosen lets θ have drifted by the given size since these blocks. They share that drift, so it must not
// average out among them. They still count in the directions that no newer block shows.
func (m memory) loosen(size float64) {
	const margin = 2
	for _, b := range m {
		b.drift = max(b.drift, margin*size*math.Sqrt(float64(len(m))))
		b.weigh()
	}
}

// followChange deals with a change, and reports whether to wait for another block before acting on it.
//
// It is a change of the peer's cost, unless it follows on the agent's own move. Then the peer has not
// answered that move as predicted, and both sides are in doubt. Averaging them also damps two agents that
// would explain each other's errors by costs, and swing ever wider.
func (e *Estimator) followChange(c change, exact bool) (wait bool) {
	provoked := e.leapt > e.agreed && e.memory[c.first-1].closed <= e.leapt
	e.noteChange(c, provoked)
	if c.size > 1 {
		// Beyond the scale the model is far from linear, and the old blocks could only mislead.
		e.memory, c.first, c.size = e.memory[c.first:], 0, 1
		if provoked {
			c.size = resolution
		}
	}
	if provoked {
		for _, side := range []memory{e.memory[:c.first], e.memory[c.first:]} {
			for _, b := range side {
				b.doubt = max(b.doubt, c.size*math.Sqrt(float64(len(side))))
				b.weigh()
			}
		}
		return false
	}
	e.memory[:c.first].loosen(c.size)
	if exact {
		return false
	}
	// The change may lie within the first block that shows it, which is then right for neither side.
	e.memory[c.first:][:1].loosen(c.size)
	e.excitation = excitation{}
	return e.link != nil && !e.informed && !e.waiting
}

// without returns copies of the blocks that have no random effects.
func (m memory) without() memory {
	plain := slices.Clone(m)
	for i, b := range m {
		copied := *b
		copied.effects = effects{}
		copied.weigh()
		plain[i] = &copied
	}
	return plain
}
