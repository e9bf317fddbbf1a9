package kalman

import (
	"math"
	"slices"

	"github.com/lqgames/pace/internal/lsq"
)

// A sample raises a false alarm with a probability below exp(−rarely), or
// exp(−lightly) in a filter that has learned nothing and so has nothing to lose.
const rarely, lightly = 18.5, 4

// resetAlarms sets one alarm for sudden, large errors and one for small, lasting ones.
func (f *Filter) resetAlarms() {
	f.alarms = [2]*alarm{newAlarm(0.98, len(f.mean)), newAlarm(0.999, len(f.mean))}
}

// listen reports whether the innovations are too large or too one-sided for chance,
// and for the second gives the evidence. Their leverage is the share that the old uncertainty explains.
func (f *Filter) listen(l *lsq.Linearization, belief *lsq.Model, leverage float64) (evidence *lsq.Linearization, rings bool) {
	threshold := improbable(len(f.mean), rarely)
	if belief.Values[0] < 1.2/priorWidth {
		threshold = improbable(len(f.mean), lightly)
	}
	for _, alarm := range f.alarms {
		alarm.add(l, max(1-leverage, 0))
		if evidence := alarm.evidence(lsq.ScaleOf(l)); evidence.Loss > threshold && beyondDoubt(evidence, belief.Spread()) > threshold {
			return evidence, true
		}
	}
	return nil, belief.Unexplained*belief.Unexplained > improbable(len(l.Residuals), rarely)
}

// restart refits the history in the directions where it stands out from the noise,
// or else follows the alarm's longer memory. It returns the history's innovations there.
func (f *Filter) restart(problem Problem, evidence *lsq.Linearization) (*lsq.Linearization, error) {
	history := func(theta []float64) (*lsq.Linearization, error) {
		all, err := problem.Transitions(theta, math.MaxInt)
		if err == nil {
			err = f.resetWhitener(all)
		}
		if err != nil {
			return nil, err
		}
		l, err := f.whitener.whiten(all, nil)
		if err == nil {
			l.Rounding = slices.Repeat([]float64{1}, len(l.Residuals))
		}
		return l, err
	}
	f.resetAlarms()
	l, moved, err := lsq.Minimise(SpaceOf(problem), f.mean, history, lsq.Settings{Iterations: 20, Damping: 1e-3, Stall: 0.01})
	if err != nil {
		return nil, err
	}
	if !moved && evidence != nil {
		model, err := lsq.NewModel(evidence, 0, 0)
		if err != nil {
			return nil, err
		}
		if short := math.Sqrt(evidence.Loss) / model.Values[0]; short > 5 {
			lsq.Grow(SpaceOf(problem), f.mean, l, history, short/2)
		} else if f.mean, err = model.Step(SpaceOf(problem), f.mean, 1); err != nil {
			return nil, err
		}
	}
	copy(f.origin, f.mean)
	return history(f.mean)
}
