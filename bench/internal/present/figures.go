package present

import (
	"fmt"
	"slices"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// TimeAxis labels plant time.
const TimeAxis = "time (s)"

// SmallestError keeps an error of exactly zero on a logarithmic axis.
const SmallestError = 1e-16

// Arranged sets more than a few panels in two columns, if one legend serves them all.
func Arranged(figure report.Figure) report.Figure {
	const mostStacked = 3
	differs := func(panel report.Panel) bool {
		return !slices.EqualFunc(panel.Series, figure.Panels[0].Series, func(a, b report.Series) bool {
			return a.Label == b.Label
		})
	}
	if len(figure.Panels) > mostStacked && !slices.ContainsFunc(figure.Panels, differs) {
		figure.Columns, figure.OneLegend = 2, true
	}
	return figure
}

// Estimates draws each player's estimated parameters against the truth.
func (s *Sketch) Estimates(sc *scenario.Scenario) report.Figure {
	figure := report.Figure{Name: "estimates",
		Caption: "Each player's cost as the others estimate it (solid), and the truth (dashed)."}
	for k, player := range sc.Players {
		panel := report.Panel{Title: "Cost of " + player.Name, XLabel: TimeAxis, YLabel: "weight"}
		if player.Fixed() {
			panel.Title, panel.YLabel = "Fixed gain of "+player.Name, "gain"
		}
		for i, name := range loop.ParameterNames(sc, k) {
			panel.Series = append(panel.Series,
				s.Series("", i, true, func(r loop.Row) float64 { return r.Truth[k][i] }),
				s.Series(name, i, false, func(r loop.Row) float64 { return r.Estimate[k][i] }))
		}
		if panel.Series != nil {
			figure.Panels = append(figure.Panels, panel)
		}
	}
	return Arranged(figure)
}

// Unknowns draws the estimate of each named unknown against the truth.
func (s *Sketch) Unknowns(sc *scenario.Scenario) report.Figure {
	figure := report.Figure{Name: "unknowns", Caption: "Each unknown as it is estimated by those who do not know it."}
	for i, unknown := range sc.Unknowns() {
		figure.Panels = append(figure.Panels, report.Panel{XLabel: TimeAxis, YLabel: unknown.Name,
			Series: []report.Series{
				s.Series("truth", report.Grey, true, func(loop.Row) float64 { return *unknown.Value }),
				s.Series("estimate", 0, false, func(r loop.Row) float64 { return r.Unknowns[i] }),
			}})
	}
	return Arranged(figure)
}

// Errors draws the errors on a logarithmic scale.
func (s *Sketch) Errors(sc *scenario.Scenario, drift bool) report.Figure {
	panel := report.Panel{XLabel: TimeAxis, YLabel: "relative error", LogY: true, PercentY: true}
	add := func(label string, pick func(loop.Row) float64) {
		panel.Series = append(panel.Series, s.Series(label, len(panel.Series), false, func(r loop.Row) float64 {
			return max(pick(r), SmallestError)
		}))
	}
	for k, player := range sc.Players {
		if loop.Estimated(sc, k) {
			add(player.Name, func(r loop.Row) float64 { return r.Error[k] })
		}
	}
	for i, name := range sc.UnknownNames() {
		if sc.Knowers(name) == nil {
			add(name, func(r loop.Row) float64 { return r.UnknownErrors[i] })
		}
	}
	if panel.Series == nil {
		return report.Figure{}
	}
	if drift {
		// The gap can equal an error, so its dashes let that line show through.
		// It is left out while it is zero, as before the first update, since that would flatten the errors.
		gap := s.Series("gap between beliefs", len(panel.Series), true, func(r loop.Row) float64 { return r.Drift })
		panel.Series = append(panel.Series, gap)
	}
	panel.Series = append(panel.Series, s.Series("10 %", report.Grey, true, func(loop.Row) float64 {
		return loop.SettleBand
	}))
	return report.Figure{Name: "errors", Caption: "The largest relative error among each player's parameters.",
		Panels: []report.Panel{panel}}
}

// States draws the measured states, and any reference.
func (s *Sketch) States(sc *scenario.Scenario) report.Figure {
	panel, caption := report.Panel{XLabel: TimeAxis, YLabel: "state"}, "The states, as the agents measure them."
	for i, name := range sc.States {
		panel.Series = append(panel.Series, s.Series(name, i, false, func(r loop.Row) float64 { return r.X[i] }))
		if sc.Reference != nil {
			panel.Series = append(panel.Series, s.Series("", i, true, func(r loop.Row) float64 {
				return r.Reference[i]
			}))
			caption = "The states, as the agents measure them (solid), and their reference (dashed)."
		}
	}
	return report.Figure{Name: "states", Caption: caption, Panels: []report.Panel{panel}}
}

// Inputs draws each input against a peer's prediction of it.
func (s *Sketch) Inputs(sc *scenario.Scenario) report.Figure {
	figure := report.Figure{Name: "inputs", Caption: "Each player's input (solid), " +
		"and what the others predict of it (dashed)."}
	for k, player := range sc.Players {
		panel := report.Panel{Title: "Input of " + player.Name, XLabel: TimeAxis, YLabel: "input"}
		for i := range player.InputNames() {
			name := fmt.Sprintf("u%d", i+1)
			if player.Inputs != nil {
				name = player.Inputs[i]
			}
			panel.Series = append(panel.Series,
				s.Series(name, 2*i, false, func(r loop.Row) float64 { return r.U[k][i] }),
				s.Series(name+" predicted", 2*i+1, true, func(r loop.Row) float64 { return r.Predicted[k][i] }))
		}
		figure.Panels = append(figure.Panels, panel)
	}
	return Arranged(figure)
}

func excitationFigure(result *loop.Result) report.Figure {
	panel := report.Panel{XLabel: TimeAxis, YLabel: "eigenvalue of G", LogY: true}
	for k, player := range result.Players {
		if player.FromData == nil {
			continue
		}
		largest, weakest := report.Series{Label: player.Name, Colour: k}, report.Series{Colour: k, Dashed: true}
		for _, e := range player.FromData.Excitation {
			largest.X = append(largest.X, e.Time)
			largest.Y = append(largest.Y, e.Largest)
			weakest.Y = append(weakest.Y, e.Weakest)
		}
		weakest.X = largest.X
		panel.Series = append(panel.Series, largest, weakest)
	}
	if panel.Series == nil {
		return report.Figure{}
	}
	return report.Figure{
		Name: "excitation", Panels: []report.Panel{panel},
		Caption: "How strongly the recent samples show each player's parameters: the eigenvalues of the loss's " +
			"curvature G = 2 JᵀJ at the truth. The largest (solid) bounds the rate of sgd, " +
			"and the weakest visible one (dashed) sets its speed.",
	}
}
