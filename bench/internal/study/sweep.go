package study

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/text"
)

// Sweep runs a scenario over a grid of its keys.
type Sweep struct {
	Scenario scenario.Source `json:"scenario"`
	Axes     []Axis          `json:"axes"`
	Draws
}

// Kind implements Settings.
func (*Sweep) Kind() string { return "sweep" }

type sweepPoint struct {
	Values []string `json:"values"`
	Summary
}

type sweepResult struct {
	Format int          `json:"format"`
	Axes   []Axis       `json:"axes"`
	Points []sweepPoint `json:"points"`
	Hidden []string     `json:"hidden,omitempty"`
}

// Plan implements Settings.
func (s *Sweep) Plan() (*Plan, error) {
	points, err := gridOf(s.Axes, s.Runs)
	if err != nil {
		return nil, err
	}
	variants, labels := make([]*scenario.Scenario, len(points)), make([]string, len(points))
	for i, point := range points {
		overrides := overridesOf(s.Axes, point)
		if variants[i], err = variant(s.Scenario, overrides...); err != nil {
			return nil, err
		}
		labels[i] = strings.Join(overrides, " ")
	}
	t := newTrials(variants, labels, s.Draws, false)
	return &Plan{Parts: []batch.Part{t.Part}, Warnings: append(variants[0].Warnings, s.warning(variants[0])...), Summarise: func(_ context.Context, store *batch.Store) (*Outcome, error) {
		page := &report.Page{Title: fmt.Sprintf("%s: sweep over %d points", variants[0].Name, len(points))}
		result := sweepResult{Format: resultFormat, Axes: s.Axes, Hidden: noteHidden(page, variants...)}
		var header []string
		for _, axis := range s.Axes {
			header = append(header, axis.Key)
		}
		table := page.Table(append(header, summaryHeader...)...)
		for i, point := range points {
			summary, err := t.summary(store, i, scalarColumns)
			if err != nil {
				return nil, err
			}
			result.Points = append(result.Points, sweepPoint{point, summary})
			table.Add(append(tickNames(point), summary.cells()...)...)
		}
		s.addFigures(page, result.Points)
		return &Outcome{Result: result, Page: page, Table: table, Runs: t.writeRuns(store)}, nil
	}}, nil
}

func tickNames(values []string) []string {
	names := slices.Clone(values)
	for i, value := range values {
		if v, ok := text.Float(value); ok {
			names[i] = report.Digits(v, 4)
		}
	}
	return names
}

// measure is one quantity that a sweep draws.
type measure struct {
	name   string
	column int
	log    bool
	absent string
}

var measures = []measure{{"final error", columnWorstError, true, "lost"}, {"settling time (s)", columnLastSettle, false, "never"}}

func (m measure) of(point sweepPoint, quantile int) float64 {
	v := point.quantiles[m.column][quantile]
	if m.log {
		return max(v, present.SmallestError)
	}
	return v
}

// addFigures draws a line for one axis, and a heat map over the last two for each choice of the others.
func (s *Sweep) addFigures(page *report.Page, points []sweepPoint) {
	if len(s.Axes) == 1 {
		figure := report.Figure{Name: "sweep", Caption: "The worse player's median at each point, with the middle half of the runs. A gap is a lost run, or one that never settles."}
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
		figure := report.Figure{Name: "sweep", Caption: "The worse player's median at each point; darker is larger. Grey is a lost run, or one that never settles."}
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

func (m measure) line(axis Axis, points []sweepPoint) report.Panel {
	panel := report.Panel{XLabel: axis.Key, YLabel: m.name, LogY: m.log}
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
		panel.Bands, panel.LogX = []report.Band{band}, series.X[0] > 0 && series.X[last/2] < series.X[last]/5
	}
	panel.Series = []report.Series{series}
	return panel
}

func (m measure) heat(rows, columns Axis, points []sweepPoint) report.Panel {
	heat := &report.Heat{YNames: tickNames(rows.Values)}
	low, high := math.Inf(1), math.Inf(-1)
	for row := range slices.Chunk(points, len(columns.Values)) {
		var values []float64
		var labels []string
		for _, point := range row {
			v, label := m.of(point, median), m.absent
			if !math.IsInf(v, 1) {
				low, high, label = min(low, v), max(high, v), report.Digits(v, 2)
			}
			if m.log {
				v = math.Log10(v)
			}
			values, labels = append(values, v), append(labels, label)
		}
		heat.Values, heat.Labels = append(heat.Values, values), append(heat.Labels, labels)
	}
	title := m.name
	if low <= high {
		title += fmt.Sprintf(", from %s (light) to %s (dark)", report.Digits(low, 2), report.Digits(high, 2))
	}
	return report.Panel{Title: title, XLabel: columns.Key, YLabel: rows.Key, XNames: tickNames(columns.Values), Heat: heat}
}
