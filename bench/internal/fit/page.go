package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// Page describes a fit, with the reasons for doubt first.
func (r *Result) Page(s *scenario.Scenario) *report.Page {
	title := fmt.Sprintf("%s: fitted to %s of %s", s.Name, report.Count(r.Rows, "row"), report.Count(r.Trials, "trial"))
	page := &report.Page{Title: title}
	for _, warning := range r.Warnings {
		page.Warnf("%s", sentence(warning))
	}
	table := page.Table("parameter", "estimate", "standard error", "95 % interval")
	for i, p := range r.parameters {
		absent, interval := "none", ""
		if r.Touches(i) {
			absent = "hidden"
		}
		if low, high := p.interval(); p.StandardError != nil {
			interval = p.rounded(low) + " to " + p.rounded(high)
		}
		table.Add(p.Name, report.Long(p.Estimate), report.Or(p.StandardError, report.Short, absent), interval)
	}
	if len(r.HeldOut) > 0 {
		errs := page.Table("error on held-out rows", "fitted model", "least-squares gain")
		for _, h := range r.HeldOut {
			errs.Add(h.Signal, report.Percent(h.Model), report.Percent(h.LeastSquares))
		}
	}
	addNotes(page, r.Notes)
	return page
}

// sentence ends a warning with a full stop, unless it ends in lines to be copied.
func sentence(warning string) string {
	if strings.Contains(warning, "\n") {
		return warning
	}
	return warning + "."
}

func addNotes(page *report.Page, notes []string) {
	if len(notes) > 0 {
		page.Textf("About the logs:\n  - %s", strings.Join(notes, "\n  - "))
	}
}

// interval returns the ends of the 95 % interval, or NaN.
func (u Unknown) interval() (low, high float64) {
	const standardErrors = 1.96
	if u.StandardError == nil {
		return math.NaN(), math.NaN()
	}
	return u.Estimate - standardErrors**u.StandardError, u.Estimate + standardErrors**u.StandardError
}

// rounded writes a number near the estimate, down to the second digit of the standard error.
func (u Unknown) rounded(v float64) string {
	const fewest, most = 2, 12
	digits := 2 + math.Floor(math.Log10(math.Abs(v))) - math.Floor(math.Log10(*u.StandardError))
	if !(digits < most) {
		digits = most
	}
	return report.Digits(v, int(max(digits, fewest)))
}

// The figures show so many rows, and the model runs freely for so many at a time.
const plottedRows, freeRows = 3000, 300

// AddFigures plots the logged signals beside their predictions.
func (r *Result) AddFigures(page *report.Page, s *scenario.Scenario) error {
	rows, source, first := r.estimate.Sample(plottedRows)
	predicted, err := r.estimate.Model.Predict(r.estimate.Theta, rows, false)
	if err != nil {
		return err
	}
	free, err := r.runFreely(rows, first)
	if err != nil {
		return err
	}
	n, axis := r.record.States, r.newAxis(rows, source, first)
	shown := fmt.Sprintf(" Trials are set end to end, up to %d rows.", plottedRows)
	states := report.Figure{Name: "states", OneLegend: true, Caption: fmt.Sprintf(
		"Each state, and the fitted model run freely from it for up to %d rows at a time.%s", freeRows, shown)}
	for j, name := range s.States {
		if !r.record.Logged(j) {
			name += " (inferred)"
		}
		panel := axis.panel(name, func(i int) float64 { return rows.X[i*n+j] }, func(i int) float64 { return free[i*n+j] })
		if rows.Reference != nil {
			reference := axis.series("reference", func(i int) float64 { return rows.Reference[i*n+j] })
			reference.Colour = report.Grey
			panel.Series = append([]report.Series{reference}, panel.Series...)
		}
		states.Panels = append(states.Panels, panel)
	}
	page.Figure(states)
	inputs := report.Figure{Name: "inputs", OneLegend: true, Caption: "Each logged input, and its prediction from the state." + shown}
	for _, input := range r.record.Known {
		logged := func(i int) float64 { return r.record.Input(source[i])[input] }
		inputs.Panels = append(inputs.Panels,
			axis.panel(outputNames(s)[n+input], logged, func(i int) float64 { return predicted.Values[n+input][i] }))
	}
	if inputs.Panels != nil {
		page.Figure(inputs)
	}
	return nil
}

// runFreely returns the states that the model gives when it predicts all inputs from its own states.
// A model predicts one row ahead for all rows at once, so each pass makes one more row of each run right.
func (r *Result) runFreely(rows *estimate.Rows, first int) ([]float64, error) {
	n, free := r.record.States, *rows
	free.X, free.U = slices.Clone(rows.X), slices.Repeat([]float64{math.NaN()}, len(rows.U))
	age := make([]int, len(rows.Time))
	for i := first + 1; i < len(age); i++ {
		if !rows.Starts[i] {
			age[i] = (age[i-1] + 1) % freeRows
		}
	}
	for pass := range slices.Max(age) {
		p, err := r.estimate.Model.Predict(r.estimate.Theta, &free, false)
		if err != nil {
			return nil, fmt.Errorf("the fitted model cannot be run freely for the figures: %w", err)
		}
		for i, rowAge := range age {
			for j := 0; j < n && rowAge == pass+1; j++ {
				free.X[i*n+j] -= p.Values[j][i-1]
			}
		}
	}
	return free.X, nil
}

// axis places rows in time. A row of −1 breaks the lines.
type axis struct {
	rows  []int
	times []float64
}

func (r *Result) newAxis(rows *estimate.Rows, source []int, first int) (a axis) {
	time := rows.Time[first]
	for i, last := first, first; i < len(source); i++ {
		// A piece of a long stretch starts with rows of the piece before it.
		if i > first && source[i] <= source[last] {
			continue
		}
		if source[i] == source[last]+1 && r.record.Trial[source[i]] == r.record.Trial[source[last]] {
			time += rows.Time[i] - rows.Time[last]
		} else if i > first {
			time += r.record.Step
		}
		if rows.Starts[i] {
			a.rows, a.times = append(a.rows, -1), append(a.times, time)
		}
		a.rows, a.times, last = append(a.rows, i), append(a.times, time), i
	}
	return a
}

func (a axis) series(label string, value func(row int) float64) report.Series {
	series := report.Series{Label: label, X: a.times, Y: slices.Repeat([]float64{math.NaN()}, len(a.rows))}
	for k, row := range a.rows {
		if row >= 0 {
			series.Y[k] = value(row)
		}
	}
	return series
}

func (a axis) panel(name string, logged, predicted func(row int) float64) report.Panel {
	model := a.series("predicted", predicted)
	model.Colour, model.Dashed = 1, true
	return report.Panel{XLabel: present.TimeAxis, YLabel: name, Series: []report.Series{a.series("measured", logged), model}}
}
