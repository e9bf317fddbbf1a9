// Package fit estimates players' costs from recorded trials, through the differentiable Nash equilibrium.
package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
)

// Result is a fit. A nil number is one that the data do not give.
type Result struct {
	Format int `json:"format"`
	// Warnings are reasons not to trust the estimates. Notes say how the logs were read.
	Warnings []string `json:"warnings"`
	Players  []Player `json:"players"`
	identify.Split
	HeldOut []HeldOut `json:"held_out"`
	Rows    int       `json:"rows"`
	Trials  int       `json:"trials"`
	Notes   []string  `json:"notes"`

	estimate *estimate
}

// Player is one player's cost: the given one, unless it was fitted.
type Player struct {
	Name       string          `json:"name"`
	Fitted     bool            `json:"fitted"`
	QEstimate  scenario.Matrix `json:"q_estimate"`
	K          scenario.Matrix `json:"k"`
	Parameters []Parameter     `json:"parameters,omitempty"`
}

// Parameter is one fitted parameter.
type Parameter struct {
	Name          string   `json:"name"`
	Estimate      float64  `json:"estimate"`
	StandardError *float64 `json:"standard_error"`
}

// HeldOut is the error in one signal on rows that a second fit left out, relative to the signal's size.
type HeldOut struct {
	Signal       string  `json:"signal"`
	Model        float64 `json:"model"`
	LeastSquares float64 `json:"least_squares"`
}

// hiddenShare is the share of the strongest direction below which logged digits cannot show one.
const hiddenShare = 1e-8

// Fit fits the players that have `learn`, on the rows whose time is from or later.
func Fit(ctx context.Context, s *scenario.Scenario, data *logs.Data, from float64) (*Result, error) {
	m := newModel(s)
	if m.count > limits.FitParameters || len(s.A)*data.Inputs > limits.FitParameters {
		return nil, &document.Error{Source: s.Name, Message: fmt.Sprintf("it has more than the limit of %d parameters or gains to fit; reduce the model", limits.FitParameters)}
	}
	p, err := newSamples(ctx, s, data, from)
	if err != nil {
		return nil, err
	}
	if len(p.motion.rows) < p.States+2 || kernel.MaxAbs(p.motion.size) == 0 {
		return nil, &document.Error{Source: "the logs", Message: fmt.Sprintf(
			"only %d rows have a row before and after them in their trial, or the state never moves; record more, or lower --from", len(p.motion.rows))}
	}
	if len(p.logged) == 0 && matrix.MaxAbs(p.b) == 0 {
		return nil, &document.Error{Source: s.Name, Message: "every b is zero and no input is logged, so no cost can show; correct b"}
	}
	e, err := newEstimate(ctx, m, p, m.starts(s), func(int) bool { return true })
	if err != nil {
		return nil, err
	}
	r := &Result{Format: 1, Warnings: []string{}, HeldOut: []HeldOut{}, Rows: p.Rows(), Trials: int(p.Trial[p.Rows()-1]) + 1, estimate: e}
	if err := r.describe(s); err != nil {
		return nil, err
	}
	if err := r.validate(ctx, s); err != nil {
		return nil, err
	}
	r.judge()
	r.Notes = append([]string{}, p.Notes...)
	return r, nil
}

// starts are the guesses, and then the same at other sizes and with the players weighed unevenly.
func (m *model) starts(s *scenario.Scenario) (starts [][]float64) {
	for _, factors := range [][2]float64{{1, 1}, {100, 100}, {0.01, 0.01}, {1e4, 1e4}, {100, 1}, {1, 100}} {
		theta := make([]float64, m.count)
		for i, u := range m.unknowns {
			guess := matrix.Sym(matrix.Scaled(factors[min(i, 1)], matrix.FromRows(s.Players[u.player].Guess)))
			_ = u.weights.Parameters(u.part(theta), guess) // a start that fails is passed over
		}
		starts = append(starts, theta)
	}
	return starts
}

func (r *Result) describe(s *scenario.Scenario) error {
	e := r.estimate
	l := e.linearize(e.at, bySize)
	split, err := visible.Analyse(l.Jacobian, l.Scale, hiddenShare)
	if err != nil {
		return err
	}
	for k, player := range s.Players {
		r.Players = append(r.Players, Player{Name: player.Name, QEstimate: player.Q, K: matrix.Rows(e.at.K[k])})
	}
	var names []string
	for _, u := range e.unknowns {
		for _, name := range losses.Names(u.weights) {
			names = append(names, s.Players[u.player].Name+" "+name)
		}
	}
	r.Split = identify.NewSplit(split, names)
	deviations := e.standardErrors(split.Visible)
	for _, u := range e.unknowns {
		player := &r.Players[u.player]
		player.Fitted, player.QEstimate = true, matrix.Rows(lsq.Matrix(u.weights, u.part(e.theta)))
		for i, name := range losses.Names(u.weights) {
			parameter := Parameter{Name: name, Estimate: e.theta[u.first+i]}
			if !r.Touches(u.first + i) {
				parameter.StandardError = loop.Number(deviations[u.first+i])
			}
			player.Parameters = append(player.Parameters, parameter)
		}
	}
	return nil
}

// validate fits again without a fifth of the data: whole trials if there are five, and otherwise four spread-out blocks.
func (r *Result) validate(ctx context.Context, s *scenario.Scenario) error {
	p := r.estimate.data
	first, span := int(p.motion.rows[0]), p.Rows()-int(p.motion.rows[0])
	trials := int(p.Trial[p.Rows()-1]-p.Trial[first]) + 1
	use := func(row int) bool {
		if trials >= 5 {
			return (p.Trial[row]-p.Trial[first])%5 != 2
		}
		return (row-first)*20/span%5 != 2
	}
	if len(p.motion.rows) < 10*p.States || !slices.ContainsFunc(p.motion.rows, func(row int32) bool { return !use(int(row)) }) {
		r.Warnings = append(r.Warnings, "there are too few rows to hold any out, so the fit is not validated and its standard errors are rough")
		return nil
	}
	e, err := newEstimate(ctx, r.estimate.model, p, [][]float64{r.estimate.theta}, use)
	if err != nil {
		return err
	}
	for _, regression := range e.regressions {
		model, plain := regression.heldOutError(p.gainOf(regression.channel, e.at.gains, false)), regression.heldOutError(regression.plainGain())
		for o := range model {
			signal := "rate of " + s.States[min(o, p.States-1)]
			if regression.channel == p.inputs {
				signal = p.names[p.logged[o]]
			}
			if regression.size[o] > 0 {
				r.HeldOut = append(r.HeldOut, HeldOut{signal, model[o], plain[o]})
			}
		}
	}
	return nil
}

// badMisfit is the share of a signal that a model may miss before it fits badly.
const badMisfit = 0.05

func (r *Result) judge() {
	warnf := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	e := r.estimate
	if len(r.Hidden) > 0 {
		warnf("the data cannot tell these costs apart: only %d of the %d parameters show, and the estimate is one of many that fit as well. Hidden: %s. "+
			"Log the inputs, take a player as known, learn fewer parameters, or start trials from other states", r.Identifiable, r.Parameters, r.HiddenText())
	}
	var model, plant float64
	for _, regression := range e.regressions {
		costly := func(o int) bool { return regression.channel == e.data.inputs || e.data.hidesInput(o) }
		model, plant = max(model, e.misfit(regression, costly)), max(plant, e.misfit(regression, func(o int) bool { return !costly(o) }))
	}
	worse := slices.ContainsFunc(r.HeldOut, func(h HeldOut) bool { return h.Model > 1.5*h.LeastSquares+badMisfit })
	if plant > badMisfit {
		warnf("the plant does not match the logs: it misses %.0f %% of the motion that needs no cost to predict. Check a, b, the integrator and the units", 100*plant)
	}
	if model > badMisfit || worse && plant <= badMisfit {
		warnf("an LQ model of this form fits badly: a free linear gain explains the data clearly better. Try `learn: full`, and check r and the known players")
	}
	if i := slices.IndexFunc(r.HeldOut, func(h HeldOut) bool { return h.LeastSquares > 0.3 && slices.Contains(e.data.names, h.Signal) }); i >= 0 {
		warnf("an LQ model fits badly: even a free linear gain misses %.0f %% of %s. The player may be nonlinear, delayed or noisy", 100*r.HeldOut[i].LeastSquares, r.HeldOut[i].Signal)
	}
	last := e.regressions[len(e.regressions)-1]
	if count, first, final := last.strays(solve(last.moments())); count > 0 {
		say, end := e.data.Notef, "."
		if 10*count > len(last.rows) {
			say, end = warnf, ""
		}
		say("no one linear gain fits all rows: %d of %d lie far off it, from t = %.6g to %.6g, and count for less. If a player was still learning, start later with --from"+end, count, len(last.rows), first, final)
	}
	for _, player := range r.Players {
		judgeParameters(player, warnf)
	}
}

func judgeParameters(player Player, warnf func(string, ...any)) {
	if !player.Fitted {
		return
	}
	var sizes []float64
	for _, p := range player.Parameters {
		sizes = append(sizes, math.Abs(p.Estimate))
	}
	for _, p := range player.Parameters {
		if p.StandardError != nil && *p.StandardError > max(math.Abs(p.Estimate), floats.Max(sizes)/10)/2 {
			warnf("the data barely determine the cost of %s: %s is %.3g with a standard error of %.3g. Record more, or log the inputs", player.Name, p.Name, p.Estimate, *p.StandardError)
			return
		}
	}
}
