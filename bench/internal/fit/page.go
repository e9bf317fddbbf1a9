package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// Page describes a fit, with the reasons for doubt first.
func (r *Result) Page(s *scenario.Scenario) *report.Page {
	page := &report.Page{Title: fmt.Sprintf("%s: fitted costs (rows: %d, trials: %d)", s.Name, r.Rows, r.Trials)}
	for _, warning := range r.Warnings {
		page.Warnf("%s.", warning)
	}
	table := page.Table("cost of", "parameter", "estimate", "standard error")
	for _, player := range r.Players {
		for _, p := range player.Parameters {
			table.Add(player.Name, p.Name, report.Long(p.Estimate), report.Or(p.StandardError, report.Short, "hidden"))
		}
	}
	if len(r.HeldOut) > 0 {
		errs := page.Table("error on held-out rows", "LQ model", "least-squares gain")
		for _, h := range r.HeldOut {
			errs.Add(h.Signal, report.Percent(h.Model), report.Percent(h.LeastSquares))
		}
	}
	if len(r.Notes) > 0 {
		page.Textf("About the logs:\n  - %s", strings.Join(r.Notes, "\n  - "))
	}
	r.estimate.addFigures(page, s)
	return page
}

// plottedRows bounds the rows that the figures show.
const plottedRows = 3000

// trace is a logged signal and its prediction.
type trace struct{ measured, predicted report.Series }

func (t *trace) add(time, measured, predicted float64, starts bool) {
	if starts && t.measured.X != nil {
		t.add(time, math.NaN(), math.NaN(), false)
	}
	t.measured.X, t.measured.Y, t.predicted.Y = append(t.measured.X, time), append(t.measured.Y, measured), append(t.predicted.Y, predicted)
}

func (t *trace) panel(name string) report.Panel {
	t.measured.Label, t.predicted.Label = "measured", "predicted"
	t.predicted.X, t.predicted.Colour, t.predicted.Dashed = t.measured.X, 1, true
	return report.Panel{XLabel: present.TimeAxis, YLabel: name, Series: []report.Series{t.measured, t.predicted}}
}

func (e *estimate) addFigures(page *report.Page, s *scenario.Scenario) {
	p, first := e.data, int(e.data.motion.rows[0])-1
	closed := matrix.Data(matrix.AddScaled(p.plant.A, -1, matrix.Mul(p.b, e.at.gains)))
	states, inputs := make([]trace, p.States), make([]trace, len(p.logged))
	x, rate, time := slices.Clone(p.State(first)), make([]float64, p.States), p.Time[first]
	for row := first; row < min(p.Rows(), first+plottedRows); row++ {
		if row > first {
			time += e.advance(x, rate, closed, row)
		}
		for i := range states {
			states[i].add(time, p.State(row)[i], x[i], p.Starts[row])
		}
		for o, input := range p.logged {
			var predicted [1]float64
			kernel.MatVec(predicted[:], -1, e.at.gains.RawRowView(input), p.State(row))
			inputs[o].add(time, p.Input(row)[input], predicted[0], p.Starts[row])
		}
	}
	shown := fmt.Sprintf(" Trials are set end to end, up to %d rows.", plottedRows)
	figure := report.Figure{Name: "states", OneLegend: true, Caption: "Each state, and the fitted equilibrium run freely from the start of each stretch." + shown}
	for i := range states {
		figure.Panels = append(figure.Panels, states[i].panel(s.States[i]))
	}
	page.Figure(figure)
	figure = report.Figure{Name: "inputs", OneLegend: true, Caption: "Each logged input, and the fitted gain on the measured state." + shown}
	for o, input := range p.logged {
		figure.Panels = append(figure.Panels, inputs[o].panel(p.names[input]))
	}
	if figure.Panels != nil {
		page.Figure(figure)
	}
}

// advance moves the predicted state into a row, and returns the time that takes.
func (e *estimate) advance(x, rate, closed []float64, row int) float64 {
	p := e.data
	step := p.Time[row] - p.Time[row-1]
	if !p.Starts[row] {
		if hold, err := p.hold(step); err == nil {
			clear(rate)
			kernel.MatVec(rate, 1, closed, x)
			kernel.MatVec(x, 1, hold[0], rate)
			for i := 0; p.Shift != nil && i < len(x); i++ {
				x[i] -= p.Shift[row*len(x)+i]
			}
			return step
		}
	}
	if copy(x, p.State(row)); p.Trial[row] != p.Trial[row-1] {
		return p.usual
	}
	return step
}
