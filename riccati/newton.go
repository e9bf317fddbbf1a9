package riccati

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

const (
	// maxCoupledSteps bounds Newton's method on the coupled equations, from one start.
	maxCoupledSteps = 50
	// maxHalvings bounds its line search.
	maxHalvings = 8
	// basin is the relative step under which full steps are taken without a line search.
	basin = 1e-3
	// contraction is the largest ratio of two steps at which Newton's method is trusted to stay on its branch
	// (the natural monotonicity test of Deuflhard, Newton Methods for Nonlinear Problems, chapter 5).
	contraction = 0.5
)

// newtonStep returns the next point of Newton's method on the residuals L and G of all players,
// the linearisation that led to it, and the relative size of the step.
func (p *point) newtonStep() (next *point, c *coupling, size float64, err error) {
	if c, err = newCoupling(p, false); err != nil {
		return nil, nil, 0, err
	}
	values, stacked, err := c.cancel(p.valueResiduals(), p.gainResidual())
	if err != nil {
		return nil, nil, 0, err
	}
	steps := make([]float64, len(values))
	for k, value := range values {
		steps[k] = largest(value)
		add(value, 1, p.values[k])
	}
	add(stacked, 1, p.stacked)
	next = p.at(values, stacked)
	for k, step := range steps {
		size = max(size, relative(step, next.valueSize(k)))
	}
	return next, c, max(size, p.gainDistance(p.gains, next.gains)), nil
}

// lesserPlayer is the share of the strongest player's push under which a gain is not measured against itself.
const lesserPlayer = 0.05

// gainDistance returns the largest relative difference between two sets of gains. A player whose gain is
// nearly zero is measured against the others' effect on the plant. It does not allocate.
func (g *game) gainDistance(first, second []*mat.Dense) (distance float64) {
	strongest := 0.0
	for k, p := range g.players {
		strongest = max(strongest, largest(p.b)*max(largest(first[k]), largest(second[k])))
	}
	for k, p := range g.players {
		gap, other := 0.0, matrix.Data(second[k])
		for i, v := range matrix.Data(first[k]) {
			gap = max(gap, math.Abs(v-other[i]))
		}
		reach := largest(p.b)
		size := max(reach*max(largest(first[k]), largest(second[k])), lesserPlayer*strongest)
		distance = max(distance, relative(reach*gap, size))
	}
	return distance
}

// newton takes full Newton steps, which may pass through unstable loops, and verifies their limit.
// If they must contract, it gives up on the first step that is not much shorter than the one before.
func (p *point) newton(ctx context.Context, mustContract bool) (outcome, error) {
	previous := math.Inf(1)
	for steps := 1; ; steps++ {
		if err := ctx.Err(); err != nil {
			return outcome{}, err
		}
		next, c, size, err := p.newtonStep()
		if err != nil {
			// At a multiple root the equations are singular, and the point may be a solution all the same.
			if result, failure := p.verified(p.values, steps, RoundingLimit); failure == nil && p.atRoundingLevel() {
				return result, nil
			}
			return outcome{}, err
		}
		diverging := mustContract && size > roundingLimit && size > contraction*previous
		// Next to a multiple root the steps stall at a root of the precision, with residuals at rounding level.
		stalled := size > stalling*previous && (size <= roundingLimit || size <= basin && p.atRoundingLevel())
		if size <= lastDigits || stalled {
			if err := c.verifyTogether(next); err != nil {
				return outcome{}, err
			}
		}
		switch {
		case size <= lastDigits:
			return p.verified(next.values, steps, Converged)
		case stalled:
			return p.verified(p.values, steps, RoundingLimit)
		case steps == maxCoupledSteps, math.IsNaN(size), diverging:
			return outcome{}, &NoConvergenceError{Iterations: steps, Change: size}
		}
		p, previous = next, size
	}
}

// atRoundingLevel reports whether the residuals are as small as the rounding of the point allows.
func (p *point) atRoundingLevel() bool {
	optimal := p.atValues(p.values)
	if optimal == nil {
		return false
	}
	for k, residual := range optimal.valueResiduals() {
		if !(optimal.backwardError(k, residual) <= lastDigits) {
			return false
		}
	}
	return true
}

// descend is Newton's method on the gains alone, from the stacked gains. Each point has the true costs of
// its gains, and a line search keeps the loop stable and makes G smaller, so it finds an equilibrium nearby.
func (g *game) descend(ctx context.Context, start *mat.Dense) (outcome, error) {
	p, loop := g.atGains(mat.DenseCopyOf(start))
	if p == nil {
		return outcome{}, errUnstable
	}
	if !(loop.Decay() > 0) {
		return p.newton(ctx, false) // No line search can keep stable what is not.
	}
	for steps := 1; steps <= maxCoupledSteps; steps++ {
		if err := ctx.Err(); err != nil {
			return outcome{}, err
		}
		next, _, size, err := p.newtonStep()
		if err != nil || size <= basin {
			result, err := p.newton(ctx, false)
			result.iterations += steps - 1
			return result, err
		}
		p = p.lineSearch(next.stacked)
		if p == nil {
			return outcome{}, &NoConvergenceError{Iterations: steps, Change: size}
		}
	}
	return outcome{}, &NoConvergenceError{Iterations: maxCoupledSteps, Change: 1}
}

// lineSearch returns the first stable point with a smaller G on the way back from the stacked target, or nil.
func (p *point) lineSearch(target *mat.Dense) *point {
	// The defect is the change of the closed loop that the players' best reactions would make.
	defect := func(trial *point) float64 {
		return mat.Norm(matrix.Mul(p.jointB(), p.solveCurvature(trial.gainResidual(), false)), 2)
	}
	present, step := defect(p), matrix.AddScaled(target, -1, p.stacked)
	for halvings := range maxHalvings {
		trial, loop := p.atGains(matrix.AddScaled(p.stacked, math.Ldexp(1, -halvings), step))
		if trial != nil && loop.Decay() > 0 && defect(trial) < present {
			return trial
		}
	}
	return nil
}

const (
	// longestMove is the largest relative move of the gains in one step along a branch.
	longestMove = 0.5
	// shortestShare is the share of the way under which a step that fails means that the branch ends.
	shortestShare = 0x1p-30
	// maxContinuationSteps bounds the steps along one branch, whether they succeed or not.
	maxContinuationSteps = 200
)

// continueTo follows the equilibrium at p along the straight way to another game of the same sizes.
// It returns a [BranchError] where the equilibrium turns back, runs off or becomes marginal.
func (p *point) continueTo(ctx context.Context, target *game) (outcome, error) {
	origin, reached, step := p.game, 0.0, 1.0
	for range maxContinuationSteps {
		share, g := min(1, reached+step), target.clone()
		g.blend(origin, target, share)
		result, err := g.at(p.values, p.stacked).newton(ctx, true)
		switch {
		case ctx.Err() != nil:
			return outcome{}, ctx.Err()
		case err != nil || step > shortestShare && g.gainDistance(p.gains, result.gains) > longestMove:
			// Close to the start a step may need to be tiny, as when a Q grows from nearly zero.
			step = (share - reached) / 4
			if step < max(shortestShare/4, reached*basin/10) {
				return outcome{}, &BranchError{Reached: reached}
			}
		case share == 1:
			return result, nil
		default:
			p, reached, step = result.point, share, 2*step
		}
	}
	return outcome{}, &BranchError{Reached: reached}
}
