package rules

// historic is a [Problem] on a sliding history.
type historic interface {
	History() (capacity, elapsed int)
}

func historyOf(problem Problem) (historic, bool) {
	if wrapper, ok := problem.(*clipped); ok {
		return historyOf(wrapper.Problem)
	}
	history, ok := problem.(historic)
	return history, ok
}

// cadence times the fits of a rule that solves its whole problem. Refitting in every sample is
// unstable between two agents: each fit magnifies the rounding that parts their beliefs, and
// the next fit sees that gap.
type cadence struct {
	// period is the samples between fits: the history, or less if jumps come sooner.
	period, elapsed int
}

// due counts from the last jump, so that two agents move at the same times and
// neither's history holds a move of the other.
func (c *cadence) due(problem historic) bool {
	capacity, elapsed := problem.History()
	if elapsed <= c.elapsed || c.period == 0 {
		if c.period = capacity; c.elapsed > 0 {
			c.period = min(capacity, c.elapsed)
		}
	}
	c.elapsed = elapsed
	return elapsed%c.period == 0
}
