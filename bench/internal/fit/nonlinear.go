package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// fitNonlinear fits the unknowns of a game that is written as expressions.
func fitNonlinear(ctx context.Context, s *scenario.Scenario, data *logs.Data, from float64) (*Result, error) {
	f, err := newFitting(s, data, from)
	if err != nil {
		return nil, err
	}
	if data.Reference != nil {
		data.Notef("the logs' set-points are not used: a nonlinear game has its goals in its costs.")
	}
	if f.scenario, err = sampledLike(s, f.record); err != nil {
		return nil, &document.Error{Source: s.Name, Message: err.Error()}
	}
	if err := f.chooseHorizon(ctx); err != nil {
		if f.record.Hidden != nil && ctx.Err() == nil {
			err = fmt.Errorf("%w. The states %q are not logged, and inferring them starts from zero, "+
				"which a nonlinear game may not allow; add their columns", err, f.Inferred)
		}
		return nil, err
	}
	if err := f.restart(ctx); err != nil {
		return nil, err
	}
	model := f.estimate.Model.(*planning)
	model.refine()
	result, err := f.finish(ctx)
	if model.regularised {
		f.warnf("in some rows the fitted game is not convex, so regularisation shapes its prediction and the estimate " +
			"may depend on that. A close call of who gives way does this; leave those rows out")
	}
	return result, err
}

// sampledLike gives a scenario without dt the sample time of the logs.
func sampledLike(s *scenario.Scenario, record *estimate.Record) (*scenario.Scenario, error) {
	const same = 0.01
	switch differs := math.Abs(record.Step-s.Dt) > same*s.Dt; {
	case s.Dt == 0:
		return s.Sampled(record.Step)
	case differs && s.Nonlinear.Discrete:
		return nil, fmt.Errorf("the logs' rows are %.6g apart, and a step of the game takes %.6g; correct dt",
			record.Step, s.Dt)
	case differs:
		record.Notef("the rows are %.6g s apart, and the players are taken to plan in steps of dt = %.6g s.",
			record.Step, s.Dt)
	}
	return s, nil
}

const forceHorizon = "; log.horizon: fixed or receding forces either."

// chooseHorizon fits players who look the same time ahead in every row. Where no trial outlasts the horizon, they may
// instead play one game that ends at a fixed time, as in `pace solve`. The data then decide, unless the scenario has.
func (f *fitting) chooseHorizon(ctx context.Context) error {
	s, start := f.scenario, startsOf(f.scenario)[0]
	receding, fixed := newPlanning(ctx, s, f.record, false), newPlanning(ctx, s, f.record, true)
	switch given := s.Logging().Horizon; {
	case given == scenario.FixedHorizon && !fixed.covers():
		return &document.Error{Source: s.Name, Message: "log.horizon is fixed, and a trial lasts longer than " +
			"the horizon; lengthen horizon, or set log.horizon to receding"}
	case given == scenario.FixedHorizon:
		f.Horizon = given
		return f.search(ctx, fixed, start)
	case given == scenario.RecedingHorizon || !fixed.covers():
		f.Horizon = scenario.RecedingHorizon
		return f.search(ctx, receding, start)
	}
	if err := f.search(ctx, fixed, start); err != nil {
		return err
	}
	c, once, err := f.compare(ctx)
	if err != nil {
		return err
	}
	again := bestOf(ctx, c, receding, trialSteps, once.theta, start).polished(ctx, c)
	const (
		oneGame = "play one game that ends at the horizon"
		replan  = "plan anew in every row, over a horizon that recedes"
	)
	f.Horizon = scenario.FixedHorizon
	switch {
	case again.beats(once):
		f.Horizon = scenario.RecedingHorizon
		f.record.Notef("the players are taken to %s, which fits better than a fixed end"+forceHorizon, replan)
		return f.search(ctx, receding, again.theta)
	case once.beats(again):
		f.record.Notef("the players are taken to %s, which fits better than a receding horizon"+forceHorizon, oneGame)
	default:
		return f.settleTie(ctx, receding, again)
	}
	return ctx.Err()
}

// settleTie decides between two horizons that both fit to a hundredth of the signals, by the errors that are left.
func (f *fitting) settleTie(ctx context.Context, receding *planning, again attempt) error {
	const clearly = 0.1
	fixed := f.estimate
	if again.theta == nil || f.search(ctx, receding, again.theta) != nil {
		return ctx.Err()
	}
	other := f.estimate
	fixedMiss, recedingMiss := missOf(fixed), missOf(other)
	f.Horizon = scenario.RecedingHorizon
	if fixedMiss < recedingMiss {
		f.Horizon, f.estimate, other = scenario.FixedHorizon, fixed, f.estimate
	}
	if min(fixedMiss, recedingMiss) < clearly*max(fixedMiss, recedingMiss) {
		f.record.Notef("the horizon is taken as %s, which fits better"+forceHorizon, f.Horizon)
		return nil
	}
	f.warnf("the data do not tell whether the horizon is fixed or recedes. It is taken as %s; "+
		"the other gives %q = %.4g. Set log.horizon", f.Horizon, f.scenario.UnknownNames(), other.Theta)
	return nil
}

// missOf returns the median size of an estimate's errors in a row.
func missOf(e *estimate.Estimate) float64 {
	const mostRows = 1000
	rows, _, first := e.Sample(mostRows)
	rows.U = slices.Repeat([]float64{math.NaN()}, len(rows.U))
	p, err := e.Model.Predict(e.Theta, rows, false)
	if err != nil {
		return math.Inf(1)
	}
	sizes := make([]float64, len(rows.Time)-first)
	for _, errors := range p.Values[:len(rows.X)/len(rows.Time)] {
		for i, v := range errors[first:] {
			sizes[i] = math.Hypot(sizes[i], v)
		}
	}
	slices.Sort(sizes)
	return sizes[len(sizes)/2]
}
