package speed

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/report"
)

func duration(seconds float64) string {
	switch {
	case seconds < 1e-3:
		return report.Short(seconds*1e6) + " µs"
	case seconds < 1:
		return report.Short(seconds*1e3) + " ms"
	}
	return report.Short(seconds) + " s"
}

func (t Timing) String() string {
	return fmt.Sprintf("%s ±%.0f%%", duration(t.Median), 50*(t.P75-t.P25)/t.Median)
}

// Page describes the benchmark.
func (r *Result) Page() *report.Page {
	page := &report.Page{Title: "Gradient engines: " + r.Machine}
	page.Textf("One warm gradient: θ has moved by 1 %% and the stack by one sample. Medians of %d interleaved repeats, ± half the interquartile range.", r.Repeats)
	engines := r.settings.Engines
	warm := page.Table(append([]string{"n", "N", "learn", "parameters"}, engines...)...)
	for cells := range slices.Chunk(r.Cells, len(engines)) {
		row := []string{fmt.Sprint(cells[0].States), fmt.Sprint(cells[0].History), cells[0].Learn, fmt.Sprint(cells[0].Parameters)}
		for _, c := range cells {
			if row = append(row, "skipped"); c.Skipped == "" {
				row[len(row)-1] = c.Warm.String()
			}
		}
		warm.Add(row...)
	}
	r.addEngines(page)
	if len(r.Crossovers) > 0 {
		var points []string
		for _, c := range r.Crossovers {
			points = append(points, fmt.Sprintf("%.1f at n = %d", c.Parameters, c.States))
		}
		page.Textf("Reverse mode (implicit) overtakes forward mode (analytic) from this many parameters: %s.", strings.Join(points, ", "))
	}
	if len(r.Steps) > 0 {
		steps := page.Table("an agent's step at n", "median", "99th percentile")
		for _, step := range r.Steps {
			steps.Add(fmt.Sprint(step.States), duration(step.Median), duration(step.P99))
		}
		page.Textf("At N = %d, the largest of these whose 99th percentile fits in 10 ms is n = %d.", r.settings.History, r.LargestRealTime)
	}
	r.addFigures(page)
	if r.Nonlinear != nil {
		page.Heading("Nonlinear games")
		r.Nonlinear.addTo(page)
	}
	page.Details(func() {
		page.Heading("Every measurement")
		all := page.Table("n", "N", "learn", "engine", "build", "cold", "warm", "allocations", "error")
		for _, c := range r.Cells {
			figures := []string{c.Skipped, "", "", "", ""}
			if c.Skipped == "" {
				figures = []string{c.Build.String(), c.Cold.String(), c.Warm.String(), fmt.Sprint(c.Allocations), fmt.Sprintf("%.0e", c.Error)}
			}
			all.Add(append([]string{fmt.Sprint(c.States), fmt.Sprint(c.History), c.Learn, c.Engine}, figures...)...)
		}
	})
	return page
}

func (r *Result) addEngines(page *report.Page) {
	table := page.Table("engine", "learn", "exponent in n", "exponent in N", "most allocations", "largest error")
	slope := func(v float64) string { return fmt.Sprintf("%.2f", v) }
	for _, e := range r.Exponents {
		var allocations, worst float64
		for _, c := range r.series(e.Engine, func(c *Cell) bool { return c.Learn == e.Learn }) {
			allocations, worst = max(allocations, c.Allocations), max(worst, c.Error)
		}
		table.Add(e.Engine, e.Learn, report.Or(e.InStates, slope, "-"), report.Or(e.InHistory, slope, "-"), fmt.Sprint(allocations), fmt.Sprintf("%.0e", worst))
	}
}

func (r *Result) addFigures(page *report.Page) {
	line := func(engine int, cells []*Cell, x func(*Cell) float64) report.Series {
		series := report.Series{Label: r.settings.Engines[engine], Colour: engine, Markers: true}
		series.Dashed = series.Label == "adjoint" // it lies on implicit's line
		for _, c := range cells {
			series.X, series.Y = append(series.X, x(c)), append(series.Y, c.Warm.Median)
		}
		return series
	}
	for _, s := range r.scans() {
		figure := report.Figure{Name: "time-by-" + s.name, OneLegend: true, Caption: fmt.Sprintf("One warm gradient against the %s, with the other at n = %d or N = %d.", s.name, r.settings.Size, r.settings.History)}
		for _, learn := range r.settings.Learn {
			panel := report.Panel{Title: "learn: " + learn, XLabel: s.axis, YLabel: "time (s)", LogX: true, LogY: true}
			for i, engine := range r.settings.Engines {
				panel.Series = append(panel.Series, line(i, r.along(s, engine, learn), s.x))
			}
			figure.Panels = append(figure.Panels, panel)
		}
		page.Figure(figure)
	}
	n := r.settings.Sizes[len(r.settings.Sizes)/2]
	panel := report.Panel{XLabel: "parameters", YLabel: "time (s)", LogX: true, LogY: true}
	for i, engine := range r.settings.Engines {
		cells := r.series(engine, func(c *Cell) bool { return c.States == n && c.History == r.settings.History })
		panel.Series = append(panel.Series, line(i, cells, func(c *Cell) float64 { return float64(c.Parameters) }))
	}
	page.Figure(report.Figure{Name: "time-by-parameters", Panels: []report.Panel{panel}, Caption: fmt.Sprintf("One warm gradient against the number of parameters, at n = %d. Reverse mode is level.", n)})
}
