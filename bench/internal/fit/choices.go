package fit

import (
	"context"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
)

const (
	// clearGain is a fall in the loss that noise does not bring about. Losses are about χ², and this is four squared.
	clearGain = 16
	// A start gets a few steps to show its worth, and the best gets as many as it needs.
	trialSteps, fullSteps = 8, 30
)

// attempt is a model that has been fitted under a comparison.
type attempt struct {
	model estimate.Model
	theta []float64
	loss  float64
}

// bestOf fits a model from each start. Its loss is infinite if none of them can be predicted with.
func bestOf(ctx context.Context, c *estimate.Comparison, model estimate.Model, steps int, starts ...[]float64) attempt {
	best := attempt{model: model, loss: math.Inf(1)}
	for _, start := range starts {
		theta := slices.Clone(start)
		if loss, err := c.Fit(ctx, model, theta, steps); err == nil && loss < best.loss {
			best.theta, best.loss = theta, loss
		}
		if best.loss < float64(c.Moments) {
			break // no other start can do better than the noise
		}
	}
	return best
}

// polished goes on from an attempt until it converges.
func (a attempt) polished(ctx context.Context, c *estimate.Comparison) attempt {
	if a.theta == nil {
		return a
	}
	return bestOf(ctx, c, a.model, fullSteps, a.theta)
}

// beats reports whether an attempt is better than another by more than noise and the search's tolerance.
func (a attempt) beats(other attempt) bool {
	const tolerance = 0.01
	return a.loss < (1-tolerance)*other.loss-clearGain
}

// compare returns a comparison, and the present estimate under it.
func (f *fitting) compare(ctx context.Context) (*estimate.Comparison, attempt, error) {
	c, err := f.estimate.Compare()
	if err != nil {
		return nil, attempt{}, err
	}
	return c, bestOf(ctx, c, f.estimate.Model, fullSteps, f.estimate.Theta), ctx.Err()
}

// restart tries other starts, unless noise already accounts for what is left.
func (f *fitting) restart(ctx context.Context) error {
	const mostStarts = 30
	if f.estimate.Explains() {
		return nil
	}
	c, present, err := f.compare(ctx)
	if err != nil {
		return err
	}
	starts := slices.Concat(startsOf(f.scenario)[1:], movedUnknowns(f.scenario, f.record.Step))
	other := bestOf(ctx, c, present.model, trialSteps, starts[:min(len(starts), mostStarts)]...).polished(ctx, c)
	// The model is the same, so a better fit need not be significant.
	const share, gain = 0.99, 0.1
	if other.loss < share*present.loss-gain {
		return f.search(ctx, other.model, other.theta)
	}
	return ctx.Err()
}

// chooseReading decides whether the plant moves by A·x or by A·(x − r), where the two differ and the scenario leaves
// it open. The first is a hand that tracks a target. The second is a car whose equations are those of its errors.
func (f *fitting) chooseReading(ctx context.Context) error {
	if !f.readingsDiffer() {
		return nil
	}
	if f.PlantActsOn = f.scenario.Logging().PlantActsOn; f.PlantActsOn != "" {
		return nil
	}
	c, onState, err := f.compare(ctx)
	if err != nil {
		return err
	}
	relative, err := f.game.with("log.plant_acts_on=" + scenario.OnError)
	if err != nil {
		return err
	}
	onError := bestOf(ctx, c, relative, trialSteps, onState.theta, startsOf(f.scenario)[0]).polished(ctx, c)
	const force = "; log.plant_acts_on: state or error forces either."
	switch {
	case onError.beats(onState):
		f.PlantActsOn = scenario.OnError
		f.record.Notef("the plant is taken to move by A·(x − r), which fits better than A·x" + force)
		return f.search(ctx, relative, onError.theta)
	case onState.beats(onError):
		f.record.Notef("the plant is taken to move by A·x, which fits better than A·(x − r)" + force)
	default:
		f.record.Notef("the plant is taken to move by A·x, though A·(x − r) fits as well" + force)
	}
	f.PlantActsOn = scenario.OnState
	return ctx.Err()
}

// readingsDiffer reports whether A·r is ever other than zero.
func (f *fitting) readingsDiffer() bool {
	at, err := f.scenario.At(valuesOf(f.scenario, f.estimate.Theta))
	if err != nil || f.record.Reference == nil {
		return false
	}
	a, motion := slices.Concat(at.A...), make([]float64, len(at.A))
	for i := 0; i < len(motion) && at.Discrete(); i++ {
		a[i*len(motion)+i]-- // the motion is the next state less this one
	}
	for row := range f.record.Rows() {
		kernel.MatVec(motion, 1, a, f.record.SetPoint(row))
		if kernel.MaxAbs(motion) > 0 {
			return true
		}
	}
	return false
}
