package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/ilq"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
)

const (
	// nearby is the share of their sizes by which θ and a state may have moved for a kept plan to be a good start.
	nearby = 0.01
	// keptNumbers bounds the plans that are kept from one prediction to the next.
	keptNumbers = 1 << 24
)

// planning is the prediction model of a nonlinear game: in each row, all play the first input of the equilibrium
// from that row's state. Each equilibrium continues that of the row before, as in a run.
type planning struct {
	ctx      context.Context
	scenario *scenario.Scenario
	record   *estimate.Record
	// fixed says that each trial's game ends a horizon after the trial's first row.
	fixed bool
	// fine asks for slopes by fineStencil.
	fine bool
	// regularised tells that an equilibrium has needed regularisation since then.
	regularised bool

	shape     ilq.Shape
	evaluator *ilq.Evaluator
	// places has the index of each unknown among the game's parameters.
	places []int
	solver *ilq.Solver // for shape.Steps
	// kept has the rows of the last prediction, which serve again where the parameters and the state are the same.
	kept []planned
}

// planned is the equilibrium from one row, with the derivative of its first inputs by each unknown if that is known.
type planned struct {
	plan   *ilq.Plan
	theta  []float64
	slopes [][]float64
}

func newPlanning(ctx context.Context, s *scenario.Scenario, record *estimate.Record, fixed bool) *planning {
	model := (*ilq.Model)(s.Nonlinear.Model)
	p := &planning{ctx: ctx, scenario: s, record: record, fixed: fixed}
	p.shape, p.evaluator = model.Shape(), model.NewEvaluator()
	for i, name := range model.Parameters() {
		p.evaluator.Theta[i] = s.ModelValues()[name]
	}
	for _, name := range s.UnknownNames() {
		p.places = append(p.places, slices.Index(model.Parameters(), name))
	}
	return p
}

func (p *planning) Space() lsq.Space {
	var unknowns []lsq.Unknown
	for _, unknown := range p.scenario.Unknowns() {
		low, high := unknown.Bounds()
		unknowns = append(unknowns, lsq.Unknown{Name: unknown.Name, Guess: *unknown.Guess, Min: low, Max: high})
	}
	return lsq.NewSpace(nil, unknowns, nil)
}

func (p *planning) Traits([]float64) estimate.Traits { return estimate.Traits{Nonlinear: true} }

// covers reports whether a fixed horizon has a step for every row but the last of each trial.
func (p *planning) covers() bool {
	for row, time := range p.record.Time {
		start := p.record.Time[p.record.Trials[p.record.Trial[row]].First]
		if math.Round((time-start)/p.shape.Dt) > float64(p.scenario.HorizonSteps()) {
			return false
		}
	}
	return true
}

// trialStart returns the first time of the trial that a row is from. It is the first trial that has the row,
// or if the row's state has been changed the last one to start by its time.
func (p *planning) trialStart(time float64, x []float64) (start float64) {
	start = math.Inf(-1)
	for row, logged := range p.record.Time {
		first := p.record.Time[p.record.Trials[p.record.Trial[row]].First]
		if logged != time {
			continue
		}
		if slices.EqualFunc(p.record.State(row), x, func(a, b float64) bool { return a == b || math.IsNaN(a) }) {
			return first
		}
		start = max(start, first)
	}
	return start
}

// Predict implements [estimate.Model].
func (p *planning) Predict(theta []float64, rows *estimate.Rows, slopes bool) (*estimate.Prediction, error) {
	n, m, count := p.shape.States, p.shape.AllInputs(), len(rows.Time)
	if len(p.kept) != count {
		p.kept = make([]planned, count)
	}
	theta = slices.Clone(theta)
	prediction := estimate.NewPrediction(count, n+m, 0)
	if slopes {
		prediction = estimate.NewPrediction(count, n+m, len(theta))
		prediction.Scale = p.scales(theta)
	}
	for j, i := range p.places {
		p.evaluator.Theta[i] = theta[j]
	}
	var last *ilq.Plan
	var start float64
	for i, time := range rows.Time {
		x, row, steps := rows.X[i*n:][:n], p.kept[i], p.scenario.HorizonSteps()
		if i == 0 || rows.Starts[i] {
			last = nil
		}
		if p.fixed {
			if last == nil {
				start = p.trialStart(time, x)
			}
			// The row at the very end has no step left. Its inputs are not fitted, and it leads nowhere.
			steps = max(steps-int(math.Round((time-start)/p.shape.Dt)), 1)
		}
		var err error
		switch distance := row.distance(theta, x, time, steps); {
		case distance == 0:
		case distance <= nearby:
			row, err = p.solve(row.plan, x, time, steps)
		default:
			row, err = p.solve(last, x, time, steps)
		}
		row.theta = theta
		if err == nil && slopes && row.slopes == nil {
			row.slopes, err = p.differentiate(row.plan, prediction.Scale)
		}
		if err != nil {
			return nil, fmt.Errorf("the game from the row at t = %.6g has no equilibrium that iterated LQ finds, "+
				"for %q = %.6g: %w", time, p.scenario.UnknownNames(), theta, err)
		}
		if last = row.plan; i*steps*(n+1)*(m+1) < keptNumbers {
			p.kept[i] = row
		}
		if err := p.fill(prediction, rows, i, row); err != nil {
			return nil, err
		}
	}
	return prediction, nil
}

// distance returns how far a kept row is from the given one, as a share of the sizes of θ and the state.
func (r planned) distance(theta, x []float64, time float64, steps int) float64 {
	if r.plan == nil || r.plan.Time != time || len(r.plan.Inputs) != steps {
		return math.Inf(1)
	}
	apart := func(a, b []float64) float64 {
		return floats.Distance(a, b, math.Inf(1)) / max(kernel.MaxAbs(a), math.SmallestNonzeroFloat64)
	}
	return max(apart(r.theta, theta), apart(r.plan.States[0], x))
}

// iterate solves the game from a plan's own policies.
func (p *planning) iterate(plan *ilq.Plan, x []float64, time float64) error {
	if steps := len(plan.Inputs); p.solver == nil || steps != p.shape.Steps {
		p.shape.Steps = steps
		p.solver = ilq.NewSolver(p.shape, p.evaluator)
	}
	settings := ilq.Settings{Iterations: p.scenario.Nonlinear.Solver.Iterations}
	outcome, err := p.solver.Solve(p.ctx, plan, x, time, settings)
	p.regularised = p.regularised || p.fine && err == nil && outcome.Regularisation > 0
	return err
}

func (p *planning) newPlan(steps int) *ilq.Plan {
	shape := p.shape
	shape.Steps = steps
	return ilq.NewPlan(shape)
}

// solve continues the last plan if there is one and that works, and else starts from the scenario's inputs.
func (p *planning) solve(last *ilq.Plan, x []float64, time float64, steps int) (planned, error) {
	plan := p.newPlan(steps)
	if last != nil {
		elapsed := min(math.Round((time-last.Time)/p.shape.Dt), float64(len(last.Inputs)))
		if plan.Continue(last, int(elapsed)); p.iterate(plan, x, time) == nil {
			return planned{plan: plan}, nil
		}
	}
	plan.Reset(p.scenario.Nonlinear.Solver.Inputs)
	return planned{plan: plan}, p.iterate(plan, x, time)
}

// fill writes a row's predicted inputs, and the error of its motion, in which a logged input replaces its prediction.
func (p *planning) fill(prediction *estimate.Prediction, rows *estimate.Rows, i int, row planned) error {
	n, m, parameters := p.shape.States, p.shape.AllInputs(), len(p.evaluator.Theta)
	u, logged := slices.Clone(row.plan.Inputs[0]), rows.U[i*m:][:m]
	for l := range u {
		prediction.Values[n+l][i] = u[l]
		for j, slope := range prediction.Slopes {
			slope[n+l][i] = row.slopes[j][l]
		}
		if !math.IsNaN(logged[l]) {
			u[l] = logged[l]
		}
	}
	if i+1 == len(rows.Time) || rows.Starts[i+1] {
		return nil
	}
	next, a, b, c := make([]float64, n), make([]float64, n*n), make([]float64, n*m), make([]float64, n*parameters)
	p.evaluator.Plant(next, a, b, c, rows.X[i*n:][:n], u, rows.Time[i], rows.Time[i+1]-rows.Time[i])
	if !kernel.Finite(next...) {
		return &ilq.NotFiniteError{Player: -1, Time: rows.Time[i]}
	}
	for state, predicted := range next {
		prediction.Values[state][i] = rows.X[(i+1)*n+state] - predicted
		for j, slope := range prediction.Slopes {
			slope[state][i] = -c[state*parameters+p.places[j]]
			for l, input := range logged {
				if math.IsNaN(input) {
					slope[state][i] -= b[state*m+l] * row.slopes[j][l]
				}
			}
		}
	}
	return nil
}
