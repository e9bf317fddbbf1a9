package riccati

import (
	"context"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

const (
	// The relative error of a step, for the solution and for the second one that it is compared with.
	fineTolerance, coarseTolerance = 1e-12, 1e-10
	// maxIntegratorSteps bounds the steps of a horizon, beyond one for each interval.
	maxIntegratorSteps = 200_000
	// settleEvery is the number of steps after which a constant game is tested for having reached its steady state.
	settleEvery = 500
)

// The Runge-Kutta pair of orders 5 and 4 of Dormand and Prince (Hairer, Nørsett and Wanner, Solving Ordinary
// Differential Equations I, section II.5). The last stage is at the result, and serves only the error estimate.
var (
	stageTimes   = []float64{0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1}
	stageWeights = [][]float64{
		{},
		{1. / 5},
		{3. / 40, 9. / 40},
		{44. / 45, -56. / 15, 32. / 9},
		{19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
		{9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
		{35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
	}
	errorWeights = []float64{71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40}
)

// lastStage is the stage of a step whose values are the step's result.
const lastStage = 6

// flow returns the part of L that is linear in the values. In continuous time, L is the rate of P in backward time.
// In discrete time the term −P is left out, so that L is the P of one step earlier.
func (p *point) flow(value *mat.Dense) *mat.Dense {
	if p.discrete {
		return symmetrize(matrix.Mul(p.closed.T(), value, p.closed))
	}
	return symmetrize(matrix.Scaled(2, matrix.Mul(value, p.closed)))
}

// flowAdjoint is the adjoint of flow.
func (p *point) flowAdjoint(multiplier *mat.Dense) *mat.Dense {
	if p.discrete {
		return symmetrize(matrix.Mul(p.closed, multiplier, p.closed.T()))
	}
	return symmetrize(matrix.Scaled(2, matrix.Mul(p.closed, multiplier)))
}

// combined returns start + step·Σ weights[j]·rates[j], for each player.
func combined(start []*mat.Dense, step float64, weights []float64, rates [][]*mat.Dense) []*mat.Dense {
	sum := copies(start)
	for j, weight := range weights {
		addEach(sum, step*weight, rates[j])
	}
	return sum
}

func addEach(dst []*mat.Dense, scale float64, list []*mat.Dense) {
	for k, m := range list {
		add(dst[k], scale, m)
	}
}

// rungeKutta takes one step back from time t, and returns the point and the rates of each stage.
func (p *plan) rungeKutta(interval int, t, step float64, values []*mat.Dense) ([]*point, [][]*mat.Dense, error) {
	points, rates := make([]*point, len(stageTimes)), make([][]*mat.Dense, len(stageTimes))
	for i, weights := range stageWeights {
		stage, err := p.pointAt(interval, t-step*stageTimes[i], combined(values, step, weights, rates))
		if err != nil {
			return nil, nil, err
		}
		points[i] = stage
		for k, value := range stage.values {
			rate := stage.flow(value)
			add(rate, 1, stage.runningCost(k))
			rates[i] = append(rates[i], rate)
		}
	}
	return points, rates, nil
}

// integrate solves a continuous game, with steps whose estimated relative error is under the tolerance.
func (p *plan) integrate(ctx context.Context, tolerance float64) error {
	p.steps = make([][]float64, p.intervals)
	step, count := p.length/float64(p.intervals), 0
	for i := p.intervals - 1; i >= 0; i-- {
		// The time is counted from the interval's end, where a fast transient may need very short steps.
		values, done, width := p.values[i+1], 0.0, p.length/float64(p.intervals)
		for done < width {
			if err := ctx.Err(); err != nil {
				return err
			}
			t, taken := p.time(i+1)-done, min(step, width-done)
			count++
			if count > maxIntegratorSteps+p.intervals {
				return &StiffError{Steps: count - 1, Time: t}
			}
			// Steps shrink to nothing only where the solution runs off to infinity.
			if done+step == done {
				return &EscapeError{Time: t}
			}
			if count%settleEvery == 0 && p.settled(ctx, i, values) {
				p.steps[i] = append(p.steps[i], width-done)
				break
			}
			points, rates, err := p.rungeKutta(i, t, taken, values)
			if err != nil {
				return err
			}
			estimate := combined(p.zeroValues(), taken, errorWeights, rates)
			excess := p.stepError(points[lastStage].values, values, estimate) / tolerance
			if excess <= 1 {
				values, p.steps[i] = points[lastStage].values, append(p.steps[i], taken)
				done += taken
				// A step that was cut short by the interval's end says nothing about the next one's length.
				if taken < step {
					break
				}
			}
			step = taken * stepFactor(excess)
		}
		p.values[i] = values
	}
	return nil
}

// stepFactor returns the change of the step's length after one whose error was the given multiple of the tolerance.
func stepFactor(excess float64) float64 {
	const safety, most, order = 0.9, 5.0, 5.0
	if !kernel.Finite(excess) {
		return 1 / most
	}
	return max(1/most, min(most, safety*math.Pow(excess, -1/order)))
}

// stepError measures entry (i, j) of the estimated errors against √(PᵢᵢPⱼⱼ), so that the states' units do not matter.
// A floor serves an indefinite P, and entries that grow from zero as a high power of the time.
func (p *plan) stepError(after, before, errors []*mat.Dense) (worst float64) {
	const floor = 1e-3
	for k, estimate := range errors {
		least := floor * max(largest(after[k]), largest(before[k]))
		for at, v := range matrix.Data(estimate) {
			i, j := at/p.n, at%p.n
			size := math.Sqrt(math.Abs(after[k].At(i, i))) * math.Sqrt(math.Abs(after[k].At(j, j)))
			worst = max(worst, relative(math.Abs(v), size+least))
		}
	}
	return worst
}

// settled reports whether the values are those of an equilibrium of the interval's game over an infinite horizon.
// They then stay as they are, and an explicit method would creep on at the pace of the fastest pole.
func (p *plan) settled(ctx context.Context, interval int, values []*mat.Dense) bool {
	const closeEnough = 100 * fineTolerance
	if p.varying != nil {
		return false
	}
	limit, err := p.stages[p.stageOf(interval)].atValues(values).newton(ctx, true)
	if err != nil {
		return false
	}
	gaps := copies(values)
	addEach(gaps, -1, limit.values)
	return p.stepError(limit.values, values, gaps) <= closeEnough
}

// node is the start of one step of the integrator.
type node struct {
	t, step float64
	values  []*mat.Dense
}

// replay takes the steps of an interval again, for a derivative. Where P stands still, as at its steady state, its
// derivative need not, so the steps are split until they are short beside the closed loop's poles.
func (p *plan) replay(interval int, visit func(start node, stages []*point) error) error {
	const longest = 0.05
	t, values, count := p.time(interval+1), p.values[interval+1], 0.0
	for _, step := range p.steps[interval] {
		start, err := p.pointAt(interval, t, values)
		if err != nil {
			return err
		}
		fastest := 0.0
		for _, pole := range matrix.Eigenvalues(start.closed) {
			fastest = max(fastest, cmplx.Abs(pole))
		}
		parts := max(1, math.Ceil(step*fastest/longest))
		count += parts
		if count > maxIntegratorSteps {
			return &StiffError{Steps: maxIntegratorSteps, Time: t}
		}
		for range int(parts) {
			stages, _, err := p.rungeKutta(interval, t, step/parts, values)
			if err != nil {
				return err
			}
			if err := visit(node{t, step / parts, values}, stages); err != nil {
				return err
			}
			t, values = t-step/parts, stages[lastStage].values
		}
	}
	return nil
}
