package verify

import (
	"fmt"
	"strings"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/report"
)

// Result is that of `pace gradcheck`: one case for a window, or the samples of a run.
type Result struct {
	Format  int    `json:"format"`
	Passed  bool   `json:"passed"`
	Verdict string `json:"verdict"`
	Reason  string `json:"reason,omitempty"`
	*Case
	Samples []Sample `json:"samples,omitempty"`
}

func newResult(verdict gradcheck.Verdict, reason string) Result {
	return Result{Format: 1, Passed: verdict == gradcheck.Pass, Verdict: verdict.String(), Reason: reason}
}

func exponent(v float64) string { return fmt.Sprintf("%.1e", v) }

// WindowPage describes a window's check.
func WindowPage(name string, c *Case) (Result, *report.Page) {
	result := newResult(c.verdict())
	result.Case = c
	page := &report.Page{Title: fmt.Sprintf("%s: gradient check: %s", name, result.Verdict)}
	page.Textf("The loss is %.12g.", c.Loss)
	table := page.Table("gradient", "gap to analytic", "Taylor order", "verdict")
	for engine, j := range c.judgements() {
		gap, order := report.Or(j.Gap, exponent, "-"), "-"
		if j.OwnError != nil {
			gap += " (expects " + exponent(*j.OwnError) + ")"
		}
		if j.Order != 0 {
			order = fmt.Sprintf("%.2f", j.Order)
		}
		if table.Add(engine, gap, order, j.Verdict); j.report.Verdict == gradcheck.Fail {
			page.Warnf("%s: %v", engine, j.report)
		}
	}
	if result.Verdict == gradcheck.Inconclusive.String() {
		page.Warnf("%s.", result.Reason)
	}
	if gradient := c.Engines["implicit"].Gradient; gradient != nil {
		page.Textf("The symmetric G with dL = tr(G dQ) is %s.", report.Matrix(gradient, report.Long))
	}
	addFigures(page, c)
	return result, page
}

// RunPage describes the checks along a run. It passes if no sample fails and one passes.
func RunPage(name string, samples []Sample) (Result, *report.Page) {
	page := new(report.Page)
	header := append([]string{"t", "agent", "loss"}, catalog.Engines.Names()...)
	table := page.Table(append(header, "verdict")...)
	result := newResult(gradcheck.Inconclusive, "no sample could be checked; the scenario needs a learner with a loss, and a state that moves")
	var shown *Case
	for _, sample := range samples {
		verdict, why := sample.verdict()
		row := []string{report.Seconds(sample.Time), sample.Agent, sample.Kind}
		if sample.Moved {
			row[2] += " *"
		}
		for _, j := range sample.judgements() {
			row = append(row, report.Or(j.Gap, exponent, "-"))
		}
		if table.Add(append(row, verdict.String())...); verdict != gradcheck.Pass {
			page.Warnf("%s of %s at %g s: %s.", sample.Kind, sample.Agent, sample.Time, why)
		}
		if verdict == gradcheck.Fail && result.Verdict != verdict.String() || verdict == gradcheck.Pass && shown == nil {
			result, shown = newResult(verdict, why), sample.Case
		}
	}
	result.Samples, page.Title = samples, fmt.Sprintf("%s: gradient check: %s", name, result.Verdict)
	page.Textf("%s", strings.Join([]string{
		"Each figure is an engine's largest gap to the analytic gradient, over that gradient's size.",
		"The verdict is on all engines: against differences, the Taylor remainder and forward mode.",
		"* marks a point moved off an estimate that had no gradient left to test.",
	}, "\n"))
	if shown != nil {
		addFigures(page, shown)
	}
	return result, page
}

func addFigures(page *report.Page, c *Case) {
	taylor := report.Panel{XLabel: "step t", YLabel: "|L(t) - L(0) - t g'v|", LogX: true, LogY: true}
	steps := report.Panel{XLabel: "step t", YLabel: "relative gap", LogX: true, LogY: true}
	for name, j := range c.judgements() {
		if name != "implicit" && j.report.Verdict != gradcheck.Fail && j != c.Against {
			continue
		}
		remainder := report.Series{Label: name, Colour: len(taylor.Series), Markers: true}
		gap := remainder
		for _, step := range j.report.Steps {
			remainder.X, remainder.Y, gap.Y = append(remainder.X, step.Size), append(remainder.Y, step.Remainder), append(gap.Y, step.Gap)
		}
		gap.X = remainder.X
		taylor.Series, steps.Series = append(taylor.Series, remainder), append(steps.Series, gap)
	}
	if len(taylor.Series[0].X) > 0 {
		x, y := taylor.Series[0].X[0], 30*taylor.Series[0].Y[0]
		taylor.Series = append(taylor.Series, report.Series{Label: "order 2", X: []float64{x, x * 1e-5}, Y: []float64{y, y * 1e-10}, Colour: report.Grey, Dashed: true})
	}
	page.Figure(report.Figure{Name: "taylor", Panels: []report.Panel{taylor},
		Caption: "The Taylor remainder along a random direction v. For a right gradient it falls with order 2 until rounding, and for a wrong one with order 1."})
	page.Figure(report.Figure{Name: "step-size", Panels: []report.Panel{steps},
		Caption: "The gap between a plain central difference and the gradient. A right gradient gives a V, between truncation and rounding; a wrong one, a flat floor."})
}
