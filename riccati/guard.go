package riccati

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// allowedGrowth is how far the sweeps' changes may rise again, as they do on a spiral, before they count as growing.
const allowedGrowth = 4

var (
	errLongMove = errors.New("the gains moved too far for one step along their branch")
	errLeaving  = errors.New("best responses move away from the equilibrium")
)

// branchGuard stops sweeps that may be on their way to another equilibrium. Those that stay on a branch move
// the gains a short way, in shrinking steps. Where the branch has turned back or begun to repel, the steps grow.
type branchGuard struct {
	// The last equilibrium on the branch.
	values, gains []*mat.Dense
	stacked       *mat.Dense

	limitMove bool
	// The first and the last change, the least of the larger of two changes in a row, and the sum of all.
	first, last, least, total float64
	sweeps                    int
}

// anchor copies an equilibrium that is on the branch.
func (g *branchGuard) anchor(values []*mat.Dense, stacked *mat.Dense) {
	for k, value := range values {
		copy(matrix.Data(g.values[k]), matrix.Data(value))
	}
	copy(matrix.Data(g.stacked), matrix.Data(stacked))
}

// reset prepares for the sweeps of one step.
func (g *branchGuard) reset(limitMove bool) {
	g.limitMove, g.last, g.least = limitMove, math.Inf(1), math.Inf(1)
	g.total, g.sweeps = 0, 0
}

// check judges a sweep that changed the gains by the given share.
func (g *branchGuard) check(s *sweeper, change float64) error {
	// The sum of the changes bounds the move, and is cheaper.
	g.total += change
	g.sweeps++
	if g.sweeps == 1 {
		g.first = change
	}
	if g.limitMove && g.total > longestMove/2 && s.gainDistance(g.gains, s.gains) > longestMove {
		return errLongMove
	}
	if change > allowedGrowth*g.least && change > roundingLimit {
		return errLeaving
	}
	g.last, g.least = change, min(g.least, max(change, g.last))
	return nil
}

// accept judges sweeps that have converged. Another equilibrium can be as close as their rate is to one,
// so the slower they were, the shorter their move must be.
func (g *branchGuard) accept(s *sweeper) error {
	if !g.limitMove || g.sweeps < 2 || g.total < basin {
		return nil
	}
	rate := math.Pow(g.last/g.first, 1/float64(g.sweeps-1))
	switch longest := longestMove * (1 - rate); {
	case g.total <= longest || s.gainDistance(g.gains, s.gains) <= longest:
		return nil
	case rate < contraction:
		return errLongMove
	}
	return errLeaving
}
