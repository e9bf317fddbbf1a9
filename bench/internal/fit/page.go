package fit

import (
	"fmt"
	"math"
	"strings"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// Page describes a fit, with the reasons for doubt first.
func (r *Result) Page(s *scenario.Scenario) *report.Page {
	title := fmt.Sprintf("%s: fitted to %s of %s", s.Name, report.Count(r.Rows, "row"), report.Count(r.Trials, "trial"))
	page := &report.Page{Title: title}
	for _, warning := range r.Warnings {
		page.Warnf("%s", sentence(warning))
	}
	table := page.Table("parameter", "estimate", "standard error", "95 % interval")
	for i, p := range r.parameters {
		absent, interval := "none", ""
		if r.Touches(i) {
			absent = "hidden"
		}
		if low, high := p.interval(); p.StandardError != nil {
			interval = p.rounded(low) + " to " + p.rounded(high)
		}
		table.Add(p.Name, report.Long(p.Estimate), report.Or(p.StandardError, report.Short, absent), interval)
	}
	if len(r.HeldOut) > 0 {
		errs := page.Table("error on held-out rows", "fitted model", "least-squares gain")
		for _, h := range r.HeldOut {
			errs.Add(h.Signal, report.Percent(h.Model), report.Percent(h.LeastSquares))
		}
	}
	addNotes(page, r.Notes)
	return page
}

// sentence ends a warning with a full stop, unless it ends in lines to be copied.
func sentence(warning string) string {
	if strings.Contains(warning, "\n") {
		return warning
	}
	return warning + "."
}

// addNotes lists how the logs were read.
func addNotes(page *report.Page, notes []string) {
	if len(notes) > 0 {
		page.Textf("About the logs:\n  - %s", strings.Join(notes, "\n  - "))
	}
}

// interval returns the ends of the 95 % interval, or NaN.
func (u Unknown) interval() (low, high float64) {
	const standardErrors = 1.96
	if u.StandardError == nil {
		return math.NaN(), math.NaN()
	}
	return u.Estimate - standardErrors**u.StandardError, u.Estimate + standardErrors**u.StandardError
}

// rounded writes a number near the estimate, down to the second digit of the standard error.
func (u Unknown) rounded(v float64) string {
	const fewest, most = 2, 12
	digits := 2 + math.Floor(math.Log10(math.Abs(v))) - math.Floor(math.Log10(*u.StandardError))
	if !(digits < most) {
		digits = most
	}
	return report.Digits(v, int(max(digits, fewest)))
}
