package present

import (
	"fmt"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/losses"
)

// TimeAxis labels plant time.
const TimeAxis = "time (s)"

// SmallestError keeps an error of exactly zero on a logarithmic axis.
const SmallestError = 1e-16

// Estimates draws each estimate against the truth.
func (s *Sketch) Estimates(sc *scenario.Scenario) report.Figure {
	figure := report.Figure{Name: "estimates", Caption: "Each player's cost as its peer estimates it (solid), and the truth (dashed)."}
	for k, player := range sc.Players {
		panel := report.Panel{Title: "Cost of " + player.Name, XLabel: TimeAxis, YLabel: "weight"}
		for i, name := range losses.Names(sc.Entries(k)) {
			panel.Series = append(panel.Series,
				s.Series("", i, true, func(r loop.Row) float64 { return r.Truth[k][i] }),
				s.Series(name, i, false, func(r loop.Row) float64 { return r.Estimate[k][i] }))
		}
		figure.Panels = append(figure.Panels, panel)
	}
	return figure
}

// Errors draws the errors on a logarithmic scale.
func (s *Sketch) Errors(sc *scenario.Scenario, drift bool) report.Figure {
	panel := report.Panel{XLabel: TimeAxis, YLabel: "relative error", LogY: true}
	for k, player := range sc.Players {
		panel.Series = append(panel.Series, s.Series("cost of "+player.Name, k, false, func(r loop.Row) float64 { return max(r.Error[k], SmallestError) }))
	}
	panel.Series = append(panel.Series, s.Series("10 %", report.Grey, true, func(loop.Row) float64 { return loop.SettleBand }))
	if drift {
		panel.Series = append(panel.Series, s.Series("gap between beliefs", 2, false, func(r loop.Row) float64 { return max(r.Drift, SmallestError) }))
	}
	return report.Figure{Name: "errors", Caption: "The largest relative error of each estimate's parameters.", Panels: []report.Panel{panel}}
}

// States draws the measured states.
func (s *Sketch) States(sc *scenario.Scenario) report.Figure {
	panel := report.Panel{XLabel: TimeAxis, YLabel: "state"}
	for i, name := range sc.States {
		panel.Series = append(panel.Series, s.Series(name, i, false, func(r loop.Row) float64 { return r.X[i] }))
	}
	return report.Figure{Name: "states", Caption: "The states, as the agents measure them.", Panels: []report.Panel{panel}}
}

// Inputs draws each input against the peer's prediction of it.
func (s *Sketch) Inputs(sc *scenario.Scenario) report.Figure {
	figure := report.Figure{Name: "inputs", Caption: "Each player's input (solid), and its peer's prediction of it (dashed)."}
	for k, player := range sc.Players {
		panel := report.Panel{Title: "Input of " + player.Name, XLabel: TimeAxis, YLabel: "input"}
		for i := range player.B[0] {
			panel.Series = append(panel.Series,
				s.Series(fmt.Sprintf("u%d", i+1), 2*i, false, func(r loop.Row) float64 { return r.U[k][i] }),
				s.Series(fmt.Sprintf("u%d predicted", i+1), 2*i+1, true, func(r loop.Row) float64 { return r.Predicted[k][i] }))
		}
		figure.Panels = append(figure.Panels, panel)
	}
	return figure
}

func excitationFigure(result *loop.Result) report.Figure {
	panel := report.Panel{XLabel: TimeAxis, YLabel: "eigenvalue of G", LogY: true}
	for k, player := range result.Players {
		if player.FromData == nil {
			continue
		}
		largest := report.Series{Label: player.Name + ", largest", Colour: k}
		weakest := report.Series{Label: player.Name + ", weakest visible", Colour: k, Dashed: true}
		for _, e := range player.FromData.Excitation {
			largest.X, largest.Y, weakest.Y = append(largest.X, e.Time), append(largest.Y, e.Largest), append(weakest.Y, e.Weakest)
		}
		weakest.X = largest.X
		panel.Series = append(panel.Series, largest, weakest)
	}
	return report.Figure{
		Name: "excitation", Panels: []report.Panel{panel},
		Caption: "Excitation of each cost: the eigenvalues of G = 2 JᵀJ for the history, at the true parameters. The largest bounds the rate, and the weakest sets the speed.",
	}
}
