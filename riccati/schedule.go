package riccati

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// HorizonGradient is the gradient of a loss with respect to a [Horizon].
type HorizonGradient struct {
	Stages   []*Gradient
	Terminal []*mat.SymDense
}

// staged returns the plan of a schedule that can be differentiated.
func (s *Schedule) staged() (*plan, error) {
	switch {
	case s == nil || s.plan == nil:
		return nil, errors.New("the schedule does not come from a solver; call FiniteHorizon first")
	case s.plan.varying != nil:
		return nil, &RangeError{Name: "a horizon that is to be differentiated", Want: "be given as Stages, not by At"}
	}
	return s.plan, nil
}

// Tangent returns the change of the schedule's P and K for a change of each stage and of the
// terminal weights (forward mode). Nil and missing entries are zero, as in [Derivative.Tangent].
func (s *Schedule) Tangent(stages []Game, terminal []mat.Matrix) (p [][]*mat.SymDense, k [][]*mat.Dense, err error) {
	plan, err := s.staged()
	if err != nil {
		return nil, nil, err
	}
	if len(stages) > len(plan.stages) {
		return nil, nil, listError("the list of stages", len(stages), len(plan.stages))
	}
	changes := make(map[*game]*game)
	for i, stage := range plan.stages {
		if changes[stage], err = stage.checkChange(entry(stages, i)); err != nil {
			return nil, nil, err
		}
	}
	last := plan.zeroValues()
	if err := plan.loadEach(last, "the change of the terminal weight", terminal, loadSymmetric); err != nil {
		return nil, nil, err
	}
	values, gains, err := plan.tangent(changes, last)
	for _, value := range values {
		p = append(p, symmetricCopies(value))
	}
	return p, gains, err
}

// forward returns the changes of L without its term −P, and of the optimal stacked gains,
// for changes of the game and of the values.
func (p *point) forward(change *game, values []*mat.Dense) (rates []*mat.Dense, gains *mat.Dense) {
	d := p.differentiate()
	rates, residual := d.byData(change)
	gains = d.solveCurvature(matrix.AddScaled(d.valueTerms(values), -1, residual), false)
	for k, rate := range rates {
		add(rate, 1, d.byGains(k, gains))
		add(rate, 1, d.flow(values[k]))
	}
	return rates, gains
}

// backward is the adjoint of forward. It adds to the game's gradient, and returns those of the values.
func (p *point) backward(gradient *game, rates []*mat.Dense, gains *mat.Dense) []*mat.Dense {
	d, total := p.differentiate(), mat.DenseCopyOf(gains)
	d.gainsGradient(total, rates)
	multipliers := d.solveCurvature(total, true)
	d.dataGradient(gradient, rates, matrix.Scaled(-1, multipliers))
	values := d.valuesGradient(multipliers)
	for k, value := range values {
		add(value, 1, d.flowAdjoint(rates[k]))
	}
	return values
}

// tangent carries the changes of the terminal weights and of each stage's game back to time 0. In continuous
// time it differentiates each Runge-Kutta stage, so that Pullback is its exact adjoint.
func (p *plan) tangent(changes map[*game]*game, terminal []*mat.Dense) (values, gains [][]*mat.Dense, err error) {
	values, gains = make([][]*mat.Dense, p.intervals+1), make([][]*mat.Dense, p.intervals)
	values[p.intervals] = terminal
	for i := p.intervals - 1; i >= 0; i-- {
		moved := values[i+1]
		if !p.discrete {
			err = p.replay(i, func(start node, stages []*point) error {
				rates := make([][]*mat.Dense, lastStage)
				for j, stage := range stages[:lastStage] {
					rates[j], _ = stage.forward(changes[stage.game], combined(moved, start.step, stageWeights[j], rates))
				}
				moved = combined(moved, start.step, stageWeights[lastStage], rates)
				return nil
			})
		}
		policy, policyErr := p.policy(i)
		if err = errors.Join(err, policyErr); err != nil {
			return nil, nil, err
		}
		earlier, stacked := policy.forward(changes[policy.game], moved)
		values[i], gains[i] = moved, p.split(stacked)
		if p.discrete {
			values[i] = earlier
		}
	}
	return values, gains, nil
}

// Pullback turns the gradients of a loss with respect to the schedule's P and K, which are indexed as those are,
// into its gradient with respect to the horizon (reverse mode). Nil and missing entries are zero.
func (s *Schedule) Pullback(pGradients, kGradients [][]mat.Matrix) (*HorizonGradient, error) {
	p, err := s.staged()
	if err != nil {
		return nil, err
	}
	if len(pGradients) > p.intervals+1 || len(kGradients) > p.intervals {
		return nil, listError("the list of gradients", max(len(pGradients), len(kGradients)), p.intervals)
	}
	gradients := make([]*game, len(p.stages))
	for i := range gradients {
		gradients[i] = p.zeroGradient()
	}
	total := p.zeroValues()
	for i := 0; i <= p.intervals; i++ {
		values, gains, err := p.checkSeeds(entry(pGradients, i), entry(kGradients, i))
		if err != nil {
			return nil, err
		}
		addEach(total, 1, values)
		if i == p.intervals {
			break
		}
		if total, err = p.pullInterval(i, gradients[p.stageOf(i)], total, gains); err != nil {
			return nil, err
		}
	}
	result := &HorizonGradient{Terminal: symmetricCopies(total)}
	for i, stage := range p.stages {
		result.Stages = append(result.Stages, stage.exportGradient(gradients[i]))
	}
	return result, nil
}

// pullInterval takes the gradients of the values and gains at an interval's start to those of the values at its end.
func (p *plan) pullInterval(interval int, gradient *game, values []*mat.Dense, gains *mat.Dense) ([]*mat.Dense, error) {
	policy, err := p.policy(interval)
	if err != nil {
		return nil, err
	}
	if p.discrete {
		return policy.backward(gradient, values, gains), nil
	}
	addEach(values, 1, policy.backward(gradient, p.zeroValues(), gains))
	var nodes []node
	err = p.replay(interval, func(start node, _ []*point) error {
		nodes = append(nodes, start)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, start := range slices.Backward(nodes) {
		stages, _, err := p.rungeKutta(interval, start.t, start.step, start.values)
		if err != nil {
			return nil, err
		}
		// Each stage's rate feeds the values of the later stages, the last of which is the step's result.
		stageValues := make([][]*mat.Dense, lastStage+1)
		stageValues[lastStage] = copies(values)
		for j := lastStage - 1; j >= 0; j-- {
			rate := p.zeroValues()
			for later := j + 1; later <= lastStage; later++ {
				addEach(rate, start.step*stageWeights[later][j], stageValues[later])
			}
			stageValues[j] = stages[j].backward(gradient, rate, p.zeroGains())
			addEach(values, 1, stageValues[j])
		}
	}
	return values, nil
}

// probingChange is the relative change of a horizon's entries by which its condition is estimated.
const probingChange = 1e-7

// Accuracy estimates the condition and the error of the values at time 0, from solutions for slightly changed
// entries. In continuous time, the integrator's share of the error comes from a solution with longer steps.
func (s *Schedule) Accuracy() (Accuracy, error) {
	if s == nil || s.plan == nil {
		_, err := s.staged()
		return Accuracy{}, err
	}
	p := s.plan
	gap := func(first, second []*mat.Dense) float64 {
		difference := copies(first)
		addEach(difference, -1, second)
		return p.at(second, p.zeroGains()).relativeChange(difference)
	}
	var accuracy Accuracy
	base := p.values[0]
	if !p.discrete {
		coarse, err := p.solveChanged(0, 0)
		if err != nil {
			return Accuracy{}, err
		}
		// The gap is the coarse solution's error. The fine one's is about a hundred times smaller, and is taken as ten.
		accuracy.Error, base = max(gap(coarse, base)/10, fineTolerance), coarse
	}
	for sample := range conditionSamples {
		changed, err := p.solveChanged(probingChange, sample)
		if err != nil {
			return Accuracy{}, err
		}
		accuracy.Condition = max(accuracy.Condition, gap(changed, base)/probingChange)
	}
	accuracy.Error += kernel.Epsilon * accuracy.Condition
	return accuracy, nil
}

// solveChanged returns the values at time 0, by long steps, after a random change of each entry of the given size.
func (p *plan) solveChanged(size float64, seed int) ([]*mat.Dense, error) {
	changed, random := *p, rand.New(rand.NewPCG(uint64(seed), 4))
	changed.alter = func(g *game) *game {
		moved := g.clone()
		moved.blend(g, g.randomChange(seed), size)
		return moved
	}
	changed.stages = nil
	for _, stage := range p.stages {
		changed.stages = append(changed.stages, changed.alter(stage))
	}
	changed.values = slices.Clone(p.values)
	terminal := copies(p.values[p.intervals])
	for _, weight := range terminal {
		add(weight, size, randomlyScaled(weight, true, random))
	}
	changed.values[p.intervals] = terminal
	err := changed.solve(context.Background(), coarseTolerance)
	return changed.values[0], err
}
