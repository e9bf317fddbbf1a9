package verify

import (
	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/bench/internal/report"
)

// addFigures plots the tests along one direction, for the default engine, a user's gradient and any that fail.
// The subject says which loss and which gradient they are of.
func addFigures(page *report.Page, c *Case, subject string) {
	taylor := report.Panel{
		Title: "Taylor test: " + subject, XLabel: "step t", YLabel: "|L(t) - L(0) - t g'v|", LogX: true, LogY: true,
	}
	steps := report.Panel{
		Title: "Step-size test: " + subject, XLabel: "step t", YLabel: "relative gap", LogX: true, LogY: true,
	}
	for name, j := range c.judgements() {
		if len(j.report.Steps) == 0 || name != "implicit" && j.report.Verdict != gradcheck.Fail && j != c.Against {
			continue
		}
		remainder := report.Series{Label: name + ": " + j.report.Verdict.String(), Colour: len(taylor.Series), Markers: true}
		gap := remainder
		for _, step := range j.report.Steps {
			remainder.X = append(remainder.X, step.Size)
			remainder.Y = append(remainder.Y, step.Remainder)
			gap.Y = append(gap.Y, step.Gap)
		}
		gap.X = remainder.X
		taylor.Series, steps.Series = append(taylor.Series, remainder), append(steps.Series, gap)
	}
	if len(taylor.Series) == 0 {
		return
	}
	// The guide starts above the first point, so that it does not hide the data, and spans five decades of t.
	const lift, span = 30, 1e-5
	x, y := taylor.Series[0].X[0], lift*taylor.Series[0].Y[0]
	taylor.Series = append(taylor.Series, report.Series{
		Label: "order 2", X: []float64{x, x * span}, Y: []float64{y, y * span * span}, Colour: report.Grey, Dashed: true,
	})
	page.Figure(report.Figure{Name: "taylor", Panels: []report.Panel{taylor},
		Caption: "The Taylor remainder of " + subject + ", along a random direction v. For a right gradient g it falls " +
			"with order 2 until rounding, and for a wrong one with order 1. An error within the tolerance " +
			"shows as order 1 at the smallest steps alone."})
	page.Figure(report.Figure{Name: "step-size", Panels: []report.Panel{steps},
		Caption: "The gap between a plain central difference and " + subject + ", along the same direction. " +
			"A right gradient gives a V, between truncation and rounding; a wrong one, a flat floor."})
}
