package present

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// Learner describes how a player learns, in a few words.
func Learner(l scenario.Learner) string {
	if l.Method == "observer" || l.Method == "oracle" {
		return l.Method
	}
	rule, engine := l.Rule, l.Engine+" gradients"
	if l.Rate > 0 {
		rule += " at rate " + report.Long(l.Rate)
	}
	if l.UsesJacobian() {
		engine = "analytic Jacobian"
	}
	return fmt.Sprintf("%s, %s, history %d, %s", l.Method, rule, l.History, engine)
}

// Learners describes how both players learn.
func Learners(s *scenario.Scenario) string {
	first, second := Learner(s.LearnerOf(0)), Learner(s.LearnerOf(1))
	if first == second {
		return "Both players: " + first + "."
	}
	return fmt.Sprintf("%s: %s.\n%s: %s.", s.Players[0].Name, first, s.Players[1].Name, second)
}

// Run describes a run. The sketch may be nil.
func Run(s *scenario.Scenario, result *loop.Result, sketch *Sketch) *report.Page {
	page := &report.Page{Title: fmt.Sprintf("%s: %d steps of %g s", s.Name, result.Steps, s.Dt)}
	if s.Description != "" {
		page.Details(func() { page.Textf("%s", s.Description) })
	}
	page.Textf("%s", Learners(s))
	page.Details(func() {
		if result.Diverged {
			page.Warnf("%s.", result.Divergence)
		}
		for _, warning := range result.Warnings {
			page.Warnf("%s", warning)
		}
	})
	for _, player := range result.Players {
		warnAbout(page, player)
	}
	addParameters(page, result)
	addPlayers(page, result)
	if result.Drift != nil {
		page.Textf("The two agents' beliefs differ by %s at most, and by %s at the end.", report.Percent(result.Drift.Largest), report.Percent(result.Drift.Final))
	}
	if sketch == nil {
		return page
	}
	page.Figure(sketch.Estimates(s))
	page.Figure(sketch.Errors(s, result.Drift != nil && result.Drift.Largest > 1e-6))
	page.Figure(sketch.States(s))
	page.Figure(sketch.Inputs(s))
	if result.Players[0].FromData != nil || result.Players[1].FromData != nil {
		page.Figure(excitationFigure(result))
	}
	return page
}

func warnAbout(page *report.Page, p loop.Player) {
	if p.FailedSolves > 0 {
		page.Warnf("%d updates or solves of %s failed, and it kept its last good estimate and gain. The last: %s.", p.FailedSolves, p.Name, p.LastFailure)
	}
	structural := 0
	if split := p.AtEquilibrium; split != nil && len(split.Hidden) > 0 {
		structural = len(split.Hidden)
		page.Warnf("only %d of the %d parameters of %s show in its behaviour at the equilibrium, so judge its estimate by the gain error (%s) "+
			"and the error of the visible part (%s). Hidden: %s. See `pace identify`.", split.Identifiable, split.Parameters, p.Name,
			report.Or(p.GainError, report.Percent, "unknown"), report.Or(p.VisibleError, report.Percent, "unknown"), split.HiddenText())
	}
	switch data := p.FromData; {
	case data == nil:
	case len(data.Hidden) > structural:
		page.Warnf("this run excites only %d of the %d parameters of %s. Not seen: %s. Start elsewhere, or add jumps in other directions.",
			data.Identifiable, data.Parameters, p.Name, data.HiddenText())
	case len(data.Hidden) < structural:
		page.Textf("While its peer's gain changed, this run showed %d parameters of %s, with a condition of %.1e.", data.Identifiable, p.Name, data.Condition)
	}
}

func addParameters(page *report.Page, result *loop.Result) {
	table := page.Table("cost of", "parameter", "true", "estimate", "error", "settles at")
	for _, player := range result.Players {
		rest := maps.Clone(player.StandardErrors)
		for i, p := range player.Parameters {
			estimate, name := report.Long(p.Estimate), p.Name
			if deviation, given := rest[p.Name]; given {
				estimate += " ± " + report.Or(deviation, report.Short, "any")
				delete(rest, p.Name)
			}
			if player.AtEquilibrium != nil && player.AtEquilibrium.Touches(i) {
				name += " (hidden)"
			}
			table.Add(player.Name, name, report.Long(p.True), estimate, report.Percent(p.Error), report.Or(p.SettleTime, report.Seconds, "never"))
		}
		var others []string
		for _, name := range slices.Sorted(maps.Keys(rest)) {
			others = append(others, name+" "+report.Or(rest[name], report.Short, "any"))
		}
		if others != nil {
			page.Textf("Standard errors of the factor of %s: %s.", player.Name, strings.Join(others, ", "))
		}
	}
}

func addPlayers(page *report.Page, result *loop.Result) {
	table := page.Table("player", "settles at", "final error", "gain error", "cost paid", "under true Nash", "parameters seen", "rate bound")
	for _, p := range result.Players {
		seen, bound := "-", "-"
		if p.FromData != nil {
			seen, bound = fmt.Sprintf("%d of %d", p.FromData.Identifiable, p.FromData.Parameters), report.Or(p.FromData.RateBound, report.Short, "none")
		}
		table.Add(p.Name, report.Or(p.SettleTime, report.Seconds, "never"), report.Percent(p.FinalError), report.Or(p.GainError, report.Percent, "-"),
			report.Or(p.Cost, report.Long, "-"), report.Or(p.NashCost, report.Long, "-"), seen, bound)
	}
}
