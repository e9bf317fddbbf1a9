package present

import (
	"fmt"
	"slices"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// pathMarks is about how many dots a path gets.
const pathMarks = 10

// Paths draws a nonlinear scenario's positions in the plane. The figure has no panel if it has none.
// Dots at equal times show who was where when, which the lines alone cannot.
func Paths(s *scenario.Scenario, times []float64, states [][]float64, what string) report.Figure {
	if s.Nonlinear == nil || len(s.Nonlinear.Paths) == 0 || len(states) < 2 {
		return report.Figure{}
	}
	paths, stride := s.Nonlinear.Paths, max((len(states)+1)/pathMarks, 1)
	panel := report.Panel{XLabel: "x", YLabel: "y", EqualAxes: true}
	if len(paths) == 1 {
		panel.XLabel, panel.YLabel = paths[0][0], paths[0][1]
	}
	starts := report.Series{Label: "start", Colour: report.Grey, Markers: true, NoLine: true}
	for i, path := range paths {
		line := report.Series{Label: path[0] + ", " + path[1], Colour: i}
		line.X, line.Y = column(states, slices.Index(s.States, path[0])), column(states, slices.Index(s.States, path[1]))
		dots := report.Series{Colour: i, Markers: true, NoLine: true}
		for step := stride; step < len(states); step += stride {
			dots.X, dots.Y = append(dots.X, line.X[step]), append(dots.Y, line.Y[step])
		}
		starts.X, starts.Y = append(starts.X, line.X[0]), append(starts.Y, line.Y[0])
		panel.Series = append(panel.Series, line, dots)
	}
	panel.Series = append(panel.Series, starts)
	caption := fmt.Sprintf("%s in the plane, with a dot every %s.", what, report.Seconds(times[stride]-times[0]))
	return report.Figure{Name: "paths", Caption: caption, Panels: []report.Panel{panel}}
}

// Paths draws the measured positions in the plane.
func (s *Sketch) Paths(sc *scenario.Scenario) report.Figure {
	var times []float64
	var states [][]float64
	for _, row := range s.rows {
		times, states = append(times, row.Time), append(states, row.X)
	}
	return Paths(sc, times, states, "The run")
}

func column(rows [][]float64, index int) []float64 {
	values := make([]float64, len(rows))
	for i, row := range rows {
		values[i] = row[index]
	}
	return values
}
