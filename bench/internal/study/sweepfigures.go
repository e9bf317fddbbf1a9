package study

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/text"
)

// measure is one quantity that a sweep draws.
type measure struct {
	name   string
	column int
	log    bool
	format func(float64) string
	absent string
}

var measures = []measure{
	{"final error", columnWorstError, true, func(v float64) string { return report.Digits(100*v, 2) + " %" }, "lost"},
	{"settling time (s)", columnLastSettle, false, report.Short, "unsettled"},
}

func (m measure) of(point Point, quantile int) float64 {
	v := point.quantiles[m.column][quantile]
	if m.log {
		return max(v, present.SmallestError)
	}
	return v
}

// addFigures draws a line for one axis, and a heat map over the last two for each choice of the others.
func (s *Sweep) addFigures(page *report.Page, points []Point) {
	if len(s.Axes) == 1 {
		figure := report.Figure{Name: "sweep",
			Caption: "The median run at each point, with the middle half of the runs. " +
				"At a gap, the median run is lost or does not settle."}
		for _, m := range measures {
			figure.Panels = append(figure.Panels, m.line(s.Axes[0], points))
		}
		page.Figure(figure)
		return
	}
	const mostMaps = 24
	outer := len(s.Axes) - 2
	rows, columns := s.Axes[outer], s.Axes[outer+1]
	for i, slice := range slices.Collect(slices.Chunk(points, len(rows.Values)*len(columns.Values))) {
		if i == mostMaps {
			page.Textf("Only the first %d maps are drawn.", mostMaps)
			break
		}
		figure := report.Figure{Name: "sweep", Caption: "The median run at each point. Blue errors are under 20 %, " +
			"and have converged. In a crossed cell, the median run is lost or does not settle."}
		if outer > 0 {
			figure.Name += fmt.Sprintf("-%d", i+1)
			figure.Caption += " At " + strings.Join(overridesOf(s.Axes[:outer], slice[0].Values), ", ") + "."
		}
		for _, m := range measures {
			figure.Panels = append(figure.Panels, m.heat(rows, columns, slice))
		}
		page.Figure(figure)
	}
}

func (m measure) line(axis Axis, points []Point) report.Panel {
	panel := report.Panel{XLabel: axis.Key, YLabel: m.name, LogY: m.log, PercentY: m.log}
	series, band := report.Series{Markers: true}, report.Band{}
	for i, point := range points {
		x, numeric := text.Float(point.Values[0])
		if !numeric || i > 0 && x <= series.X[i-1] {
			panel.XNames, series.NoLine = tickNames(axis.Values), true
		}
		series.X, series.Y = append(series.X, x), append(series.Y, m.of(point, median))
		band.Low, band.High = append(band.Low, m.of(point, lowQuartile)), append(band.High, m.of(point, highQuartile))
	}
	if panel.XNames != nil {
		for i := range series.X {
			series.X[i] = float64(i)
		}
	} else {
		last := len(points) - 1
		band.X = series.X
		panel.Bands = []report.Band{band}
		// Values that crowd at the low end were spaced by ratios.
		panel.LogX = series.X[0] > 0 && series.X[last/2] < series.X[last]/5
		// The axis spans the whole grid, so that a lost run at either end shows as a gap.
		panel.XRange = [2]float64{series.X[0], series.X[last]}
	}
	panel.Series = []report.Series{series}
	return panel
}

func (m measure) heat(rows, columns Axis, points []Point) report.Panel {
	heat := &report.Heat{YNames: tickNames(rows.Values), Log: m.log, Format: m.format}
	if m.column == columnWorstError {
		heat.Good = convergedBand
	}
	for row := range slices.Chunk(points, len(columns.Values)) {
		var values []float64
		var labels []string
		for _, point := range row {
			v, lost := m.of(point, median), point.Diverged+point.Failed
			label := m.format(v)
			if math.IsInf(v, 1) {
				label, heat.Absent = m.absent, m.absent
			}
			if lost > 0 && point.Runs > 1 {
				label += fmt.Sprintf("\n%d of %d lost", lost, point.Runs)
			}
			values, labels = append(values, v), append(labels, label)
		}
		heat.Values, heat.Labels = append(heat.Values, values), append(heat.Labels, labels)
	}
	return report.Panel{
		Title: "Median " + m.name, XLabel: columns.Key, YLabel: rows.Key, XNames: tickNames(columns.Values), Heat: heat,
	}
}
