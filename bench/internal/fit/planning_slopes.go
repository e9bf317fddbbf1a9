package fit

import (
	"math"
	"slices"

	"github.com/lqgames/pace/internal/ilq"
)

// A stencil is a formula of differences. Its step is a share of a parameter's scale, and balances the formula's own
// error against the tolerance to which the equilibria are solved.
type stencil struct {
	step, tolerance  float64
	offsets, weights []float64
}

var (
	// quickStencil is right to about 1e-5, which is enough to search with.
	quickStencil = stencil{step: 1e-5, offsets: []float64{1}, weights: []float64{1}}
	// fineStencil is right to about 1e-10, which it takes to tell a hidden direction from a weak one.
	fineStencil = stencil{
		step: 1e-3, tolerance: 1e-13,
		offsets: []float64{-2, -1, 1, 2}, weights: []float64{1. / 12, -8. / 12, 8. / 12, -1. / 12},
	}
)

// refine makes the slopes fine from now on.
func (p *planning) refine() {
	p.fine = true
	for i := range p.kept {
		p.kept[i].slopes = nil
	}
}

func (p *planning) scales(theta []float64) (scales []float64) {
	for j, unknown := range p.scenario.Unknowns() {
		guess := math.Abs(*unknown.Guess)
		if guess == 0 {
			guess = 1
		}
		scales = append(scales, max(math.Abs(theta[j]), guess))
	}
	return scales
}

// differentiate takes differences of the equilibrium. Its exact derivative would need third derivatives of the
// equations, because the gains to which each player responds move with the parameters too.
func (p *planning) differentiate(plan *ilq.Plan, scales []float64) (slopes [][]float64, err error) {
	slopes = make([][]float64, len(scales))
	for j, unknown := range p.scenario.Unknowns() {
		value, scale := p.evaluator.Theta[p.places[j]], scales[j]
		low, high := unknown.Bounds()
		reach := slices.Max(fineStencil.offsets) * fineStencil.step * scale
		if p.fine && low <= value-reach && value+reach <= high {
			if slopes[j], err = p.difference(plan, p.places[j], fineStencil, scale); err == nil {
				continue
			}
		}
		if value+quickStencil.step*scale > high {
			scale = -scale
		}
		if slopes[j], err = p.difference(plan, p.places[j], quickStencil, scale); err != nil {
			return nil, err
		}
	}
	return slopes, nil
}

// difference returns the derivative of the plan's first inputs by one parameter.
func (p *planning) difference(plan *ilq.Plan, parameter int, formula stencil, scale float64) ([]float64, error) {
	// Rounding may keep a solve from a tolerance beyond the usual one, so that gets only a few iterations more.
	const polishing = 8
	value := &p.evaluator.Theta[parameter]
	centre, step := *value, formula.step*scale
	defer func() { *value = centre }()
	moved, slope := p.newPlan(len(plan.Inputs)), make([]float64, len(plan.Inputs[0]))
	for i, offset := range formula.offsets {
		moved.Set(plan)
		*value = centre + offset*step
		if err := p.iterate(moved, plan.States[0], plan.Time); err != nil {
			return nil, err
		}
		if formula.tolerance > 0 {
			settings := ilq.Settings{Iterations: polishing, Tolerance: formula.tolerance}
			_, _ = p.solver.Solve(p.ctx, moved, plan.States[0], plan.Time, settings)
		}
		for l, input := range plan.Inputs[0] {
			slope[l] += formula.weights[i] * (moved.Inputs[0][l] - input) / step
		}
	}
	return slope, nil
}
