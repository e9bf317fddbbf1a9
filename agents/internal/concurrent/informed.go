package concurrent

import (
	"slices"

	"github.com/lqgames/pace/internal/lsq"
)

// PACE takes the peer for a learner that starts from the common guess. A person, or a controller with a
// fixed gain, does not: it plays what it will always play. Every gain of that kind is the peer's side of
// the equilibrium for some cost, so the estimator keeps that hypothesis beside PACE's until the data choose.

// undecided returns the problem of an informed peer, while that hypothesis is open.
func (e *Estimator) undecided() Problem {
	if e.link == nil || e.link.own != e || e.link.Informed == nil || e.decided {
		return nil
	}
	return e.link.Informed()
}

// addAlternative lets a block of the newest count transitions be evaluated for an informed peer too.
func (e *Estimator) addAlternative(b *block, count int) {
	// If so many blocks have not told the hypotheses apart, the choice hardly matters.
	const most = 12
	e.decided = e.decided || len(e.memory) >= most || e.leaps > 0 && e.agreed > e.leapt
	if problem := e.undecided(); problem != nil {
		b.alternative = e.newest(problem, count)
	} else {
		e.decided = true
	}
}

// Hypothesising reports whether the link may still be asked for the problem of an informed peer.
func (l *Link) Hypothesising() bool { return l.own == nil || l.own.informed || !l.own.decided }

// tryInformed compares the two hypotheses on the memory, whose fit under PACE's is theta. If the peer
// is informed, it fits the blocks anew for that, sets theta, and reports true.
func (e *Estimator) tryInformed(space lsq.Space, theta []float64) bool {
	// One must leave less χ² than the other by a margin, and by a factor, since neither may be exactly right.
	const margin, factor, rarely = 20, 2, 5
	troubled := slices.ContainsFunc(e.memory, func(b *block) bool { return b.fault != fits })
	if e.undecided() == nil || e.scatter == nil && !troubled {
		return false
	}
	asLearning, err := e.memory.without().fit(space, slices.Clone(theta))
	if err != nil {
		return false
	}
	plausible := improbable(max(len(asLearning.Residuals)-len(theta), 0), rarely)
	if asLearning.Loss <= max(plausible, margin) {
		return false
	}
	informed, fit := e.memory.without(), slices.Clone(theta)
	for _, b := range informed {
		t, err := b.alternative.at(theta)
		if err != nil {
			return false
		}
		b.source = b.alternative
		b.linearize(theta, t)
	}
	asInformed, err := informed.fit(space, fit)
	switch {
	case err != nil:
		return false
	case asLearning.Loss <= factor*asInformed.Loss+margin:
		e.decided = asInformed.Loss > factor*asLearning.Loss+margin
		return false
	case asInformed.Loss > factor*plausible:
		e.unanswered = e.unanswered || e.leaps <= 1
		return false
	}
	refitted := e.refit(space, informed, fit)
	if len(refitted) == 0 {
		return false
	}
	e.memory, e.informed, e.decided, e.convinced = refitted, true, true, e.blocks
	e.unanswered, e.energy = false, [outside + 1]float64{}
	for _, b := range refitted[:len(refitted)-1] {
		e.energy[b.fault] += b.energy
	}
	copy(theta, fit)
	return true
}

// refit returns the blocks with their noise and instruments found again, or nil if that fails.
func (e *Estimator) refit(space lsq.Space, blocks memory, theta []float64) (refitted memory) {
	for _, old := range blocks {
		t, err := old.source.at(theta)
		if err != nil {
			return nil
		}
		b, err := newBlock(space, old.source, theta, t, e.expectation(), 0)
		if err != nil {
			return nil
		}
		if b.closed = old.closed; b.instruments != nil {
			refitted = append(refitted, b)
		}
	}
	return refitted
}
