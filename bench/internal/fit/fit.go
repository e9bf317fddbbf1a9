// Package fit estimates players' costs and a scenario's unknowns from recorded trials. The prediction model is that of
// package losses, in which all play the Nash equilibrium of θ, and the estimator is that of package estimate.
package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
)

// fitting is one fit, as it goes along.
type fitting struct {
	*Result
	scenario *scenario.Scenario
	// game is the estimate's model, and is nil for a nonlinear game.
	game *game
	// rivals holds how θ differs at each other equilibrium that fits as well.
	rivals [][]float64
}

// Fit fits the players that have `learn` and the unknown parameters, on the rows whose time is from or later.
// It marks in data where it cuts the trials.
func Fit(ctx context.Context, s *scenario.Scenario, data *logs.Data, from float64) (*Result, error) {
	if s.Nonlinear != nil {
		return fitNonlinear(ctx, s, data, from)
	}
	if count := len(namesOf(s)); count > limits.FitParameters || len(s.States)*data.Inputs > limits.FitParameters {
		return nil, &document.Error{Source: s.Name, Message: fmt.Sprintf(
			"it has more than the limit of %d parameters or gains to fit; reduce the model", limits.FitParameters)}
	}
	f, err := newFitting(s, data, from)
	if err != nil {
		return nil, err
	}
	pushes := func(p scenario.Player) bool { return kernel.MaxAbs(slices.Concat(p.B...)) > 0 }
	if f.record.Known == nil && s.Unknowns() == nil && !slices.ContainsFunc(s.Players, pushes) {
		return nil, &document.Error{Source: s.Name,
			Message: "every b is zero and no input is logged, so no cost can show; correct b"}
	}
	if err := checkSteps(s, f.record); err != nil {
		return nil, err
	}
	for _, stage := range []func(context.Context) error{f.start, f.chooseReading, f.chooseEquilibrium, f.restart} {
		if err := stage(ctx); err != nil {
			return nil, err
		}
	}
	return f.finish(ctx)
}

// start makes the first fit: at the equilibrium that the logged gains show, or else from the guesses.
func (f *fitting) start(ctx context.Context) error {
	usual, err := newGame(f.scenario, f.record, nil)
	if err != nil {
		return err
	}
	if f.hasBranches() {
		branch, theta := f.fromGains(ctx, f.scenario, lastRows(f.record))
		if branch != nil && f.search(ctx, branch, theta) == nil {
			// If the fit misses, other starts and effects will be tried, far from the gains that name the branch.
			if !f.estimate.Explains() && branch.isUsual(f.estimate.Theta) {
				f.estimate.Model, f.game = usual, usual
			}
			return nil
		}
	}
	starts := startsOf(f.scenario)
	if f.record.Hidden != nil && !f.scenario.Discrete() {
		starts[0] = usual.softened(starts[0])
	}
	return f.search(ctx, usual, starts...)
}

// checkSteps makes sure that each row of the logs is one step of a game in discrete time.
func checkSteps(s *scenario.Scenario, record *estimate.Record) error {
	const same, jitter = 0.01, 0.25
	if !s.Discrete() {
		return nil
	}
	for row := 1; row < record.Rows(); row++ {
		step := record.Time[row] - record.Time[row-1]
		if !record.Starts[row] && math.Abs(step-record.Step) > jitter*record.Step {
			return &document.Error{Source: "the logs",
				Message: fmt.Sprintf("the row at t = %.6g comes %.3g after the one before, "+
					"and most come after %.3g; in discrete time each row is one step, so resample them", record.Time[row], step,
					record.Step)}
		}
	}
	switch {
	case math.Abs(record.Step-s.Dt) <= same*s.Dt:
	case s.Dt == 1: // the default
		record.Notef("the rows are %.6g apart, and each is taken as one step of the game.", record.Step)
	default:
		return &document.Error{Source: s.Name, Message: fmt.Sprintf(
			"the logs' rows are %.6g apart, and a step of the game takes %.6g; correct dt, or the unit of the times",
			record.Step, s.Dt)}
	}
	return nil
}

// newFitting cuts the logs into stretches, and refuses those that cannot show anything.
func newFitting(s *scenario.Scenario, data *logs.Data, from float64) (*fitting, error) {
	if err := addReference(s, data); err != nil {
		return nil, err
	}
	record := estimate.NewRecord(data, outputNames(s), from)
	if record.Transitions < data.States+2 || !record.Moves() {
		return nil, &document.Error{Source: "the logs", Message: fmt.Sprintf(
			"only %d rows have a row before and after them in their trial, or the state never moves; record more, or "+
				"lower --from",
			record.Transitions)}
	}
	r := &Result{
		Format: format, Warnings: []string{}, Unknowns: map[string]Unknown{}, Suspected: []Effect{}, HeldOut: []HeldOut{},
		Rows: record.Fitted, record: record,
	}
	for row, last := 0, int32(-1); row < data.Rows(); row++ {
		if data.Time[row] >= from && data.Trial[row] != last {
			r.Trials, last = r.Trials+1, data.Trial[row]
		}
	}
	for _, state := range record.Hidden {
		r.Inferred = append(r.Inferred, s.States[state])
	}
	return &fitting{Result: r, scenario: s}, nil
}

// outputNames lists the states and then all inputs.
func outputNames(s *scenario.Scenario) []string {
	names := slices.Clone(s.States)
	for _, player := range s.Players {
		names = append(names, player.InputNames()...)
	}
	return names
}

// addReference gives logs that have no set-points the scenario's reference, at each row's time.
func addReference(s *scenario.Scenario, data *logs.Data) error {
	if s.Reference == nil {
		return nil
	}
	if data.Reference != nil {
		data.Notef("the logs have set-points, which are used in place of the scenario's reference.")
		return nil
	}
	data.Reference = make([]float64, len(data.X))
	values := s.ModelValues()
	for row, time := range data.Time {
		if err := s.ReferenceAt(data.SetPoint(row), time, values); err != nil {
			return &document.Error{Source: s.Name, Message: err.Error()}
		}
	}
	return nil
}

// search takes a model, and fits it from the first of the starts that works.
func (f *fitting) search(ctx context.Context, model estimate.Model, starts ...[]float64) error {
	e, err := estimate.Search(ctx, model, f.record, starts...)
	if hidden := new(estimate.UnobservableError); errors.As(err, &hidden) {
		name := f.scenario.States[hidden.State]
		message := fmt.Sprintf("there is no column %q, and the logged states do not show it through the plant; "+
			"name its column under log.columns.%[1]s in the scenario", name)
		if f.record.Known != nil {
			message += ", or list the inputs under log.ignore so that the players' feedback may show it"
		}
		return &document.Error{Source: "the logs", Message: message}
	}
	if err == nil {
		f.estimate = e
		f.game, _ = model.(*game)
	}
	return err
}

// finish fills in the result from the estimate.
func (f *fitting) finish(ctx context.Context) (*Result, error) {
	e := f.estimate
	if err := e.Finish(ctx); err != nil {
		return nil, err
	}
	f.Split = identify.NewSplit(e.Split, namesOf(f.scenario))
	for i, name := range f.Names {
		parameter := Parameter{Name: name, Unknown: Unknown{Estimate: e.Theta[i]}}
		if !f.Touches(i) {
			parameter.StandardError = loop.Number(e.Errors[i])
		}
		f.parameters = append(f.parameters, parameter)
	}
	for _, parameter := range f.parameters[len(f.parameters)-len(f.scenario.Unknowns()):] {
		f.Unknowns[parameter.Name] = parameter.Unknown
	}
	if err := f.describePlayers(); err != nil {
		return nil, err
	}
	if err := f.judge(ctx); err != nil {
		return nil, err
	}
	f.Notes = append([]string{}, f.record.Notes...)
	return f.Result, nil
}

// describePlayers lists the players. Those of a nonlinear game have no Q or gain to report.
func (f *fitting) describePlayers() error {
	for _, player := range f.scenario.Players {
		f.Players = append(f.Players, Player{Name: player.Name})
	}
	if f.game == nil {
		return nil
	}
	return f.game.describe(f.Players, f.estimate.Theta, f.parameters)
}

func (f *fitting) warnf(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
}
