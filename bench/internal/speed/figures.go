package speed

import (
	"fmt"
	"slices"

	"github.com/lqgames/pace/bench/internal/report"
)

const barsNote = " The bars span the quartiles of the repeats."

// panel plots each engine's warm times against x. It reports false if they all lie at one x, and so show no curve.
func (r *Result) panel(title, axis string, cells []*Cell, x func(*Cell) float64) (report.Panel, bool) {
	panel := report.Panel{Title: title, XLabel: axis, YLabel: "time (s)", LogX: true, LogY: true}
	for i, engine := range r.settings.Engines {
		// adjoint is dashed, since it often lies on the line of implicit.
		series := report.Series{Label: engine, Colour: i, Markers: true, Dashed: engine == "adjoint"}
		for _, c := range sortedBy(measured(cells, engine), x) {
			series.X, series.Y = append(series.X, x(c)), append(series.Y, c.Warm.Median)
			series.Low, series.High = append(series.Low, c.Warm.P25), append(series.High, c.Warm.P75)
		}
		if series.X != nil {
			panel.Series, panel.XTicks = append(panel.Series, series), append(panel.XTicks, series.X...)
		}
	}
	slices.Sort(panel.XTicks)
	panel.XTicks = slices.Compact(panel.XTicks)
	return panel, len(panel.XTicks) > 1
}

// addScan adds a figure with a panel for each parameterisation that has a curve.
func (r *Result) addScan(page *report.Page, name, caption string, cells []*Cell, s scan) {
	figure := report.Figure{Name: name, OneLegend: true, Caption: caption + barsNote}
	for _, learn := range append(slices.Clone(r.settings.Learn), learnEverything) {
		if panel, ok := r.panel("learn: "+learn, s.axis, s.along(cells, learn), s.x); ok {
			figure.Panels = append(figure.Panels, panel)
		}
	}
	if figure.Panels != nil {
		page.Figure(figure)
	}
}

func (r *Result) addGradientFigures(page *report.Page) {
	byStates, byHistory := r.scans()
	r.addScan(page, "time-by-states",
		fmt.Sprintf("One warm gradient against the states, at N = %d.", r.settings.History), r.Cells, byStates)
	r.addScan(page, "time-by-history",
		fmt.Sprintf("One warm gradient against the history, at n = %d.", r.settings.Size), r.Cells, byHistory)

	n := r.settings.Sizes[len(r.settings.Sizes)/2]
	cells := where(r.Cells, func(c *Cell) bool { return c.States == n && c.History == r.settings.History })
	if panel, ok := r.panel("", "parameters", cells, func(c *Cell) float64 { return float64(c.Parameters) }); ok {
		page.Figure(report.Figure{Name: "time-by-parameters", Panels: []report.Panel{panel},
			Caption: fmt.Sprintf("One warm gradient against the number of parameters, at n = %d.", n) + barsNote})
	}
}
