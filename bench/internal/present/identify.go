package present

import (
	"context"
	"fmt"
	"strings"

	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/riccati"
)

// Identified is the result of `pace identify`.
type Identified struct {
	Format int `json:"format"`
	// Players has what each player's input shows of its own parameters, when all others are known.
	Players []NamedSplit `json:"players"`
	// Together is what shows of all parameters at once. It is absent for two players who learn only each other's Q.
	Together *identify.Together `json:"together,omitempty"`
	// Unknowns says of each named unknown whether it shows.
	Unknowns map[string]Visibility `json:"unknowns,omitempty"`
}

// NamedSplit is what shows of one player's cost.
type NamedSplit struct {
	Name string `json:"name"`
	identify.Split
}

// Visibility says whether an unknown can be told apart from all other parameters.
type Visibility struct {
	// FromStates is true if the states alone show it, and WithInputs if they do together with every input.
	FromStates bool `json:"from_states"`
	WithInputs bool `json:"with_inputs"`
}

// Identify analyses and describes a scenario at the given equilibrium.
func Identify(s *scenario.Scenario, solution *riccati.Solution) (Identified, *report.Page, error) {
	analysis, err := identify.Analyse(s, solution)
	if err != nil {
		return Identified{}, nil, err
	}
	result, page := describeAnalysis(s, analysis)
	return result, page, nil
}

// IdentifyNonlinear analyses and describes a nonlinear scenario, along the path of its equilibrium.
func IdentifyNonlinear(ctx context.Context, s *scenario.Scenario) (Identified, *report.Page, error) {
	analysis, err := identify.Nonlinear(ctx, s)
	if err != nil {
		return Identified{}, nil, err
	}
	result, page := describeAnalysis(s, analysis)
	page.Notef("in a nonlinear game this holds along the path from x0, and another path may show more or less.")
	return result, page, nil
}

func describeAnalysis(s *scenario.Scenario, analysis *identify.Analysis) (Identified, *report.Page) {
	result := Identified{Format: 1, Together: analysis.Together}
	page := &report.Page{Title: s.Name + ": what behaviour at the equilibrium shows"}
	table := page.Table("player", "Q learned as", "parameters", "identifiable", "condition")
	page.Textf("Each row counts the independent changes of a player's own parameters that alter its input, " +
		"when all else is known. The condition is how much an error in the input grows in the weakest of them, " +
		"whatever the units.")
	for k, split := range analysis.Players {
		player := s.Players[k]
		result.Players = append(result.Players, NamedSplit{player.Name, split})
		table.Add(append([]string{player.Name, player.Learn}, countsOf(split)...)...)
		listHidden(page, split, "the input of "+player.Name+" as it is")
		if len(split.Advice) > 0 {
			page.Textf("What to change for %s:\n  - %s", player.Name, strings.Join(split.Advice, "\n  - "))
		}
	}
	if analysis.Together != nil {
		result.describeTogether(page, s)
	}
	return result, page
}

func countsOf(split identify.Split) []string {
	condition := "-"
	if split.Identifiable > 0 {
		condition = report.Short(split.Condition)
	}
	return []string{fmt.Sprint(split.Parameters), fmt.Sprint(split.Identifiable), condition}
}

func listHidden(page *report.Page, split identify.Split, what string) {
	if len(split.Hidden) == 0 {
		return
	}
	lines := []string{"moving the parameters in these proportions leaves " + what + ":"}
	for _, hidden := range split.Hidden {
		lines = append(lines, "    "+hidden.String())
	}
	page.Warnf("%s", strings.Join(lines, "\n"))
}

func (r *Identified) describeTogether(page *report.Page, s *scenario.Scenario) {
	states, inputs := r.Together.FromStates, r.Together.WithInputs
	table := page.Table("all at once, seeing", "parameters", "identifiable", "condition")
	table.Add(append([]string{"the states alone"}, countsOf(states)...)...)
	table.Add(append([]string{"the states and all inputs"}, countsOf(inputs)...)...)
	learners := r.Together.ByLearners
	if learners != nil {
		table.Add(append([]string{"the states, as learners of the plant"}, countsOf(*learners)...)...)
	}
	page.Textf("The method common sees the states alone. So does a fit to a log without inputs. " +
		"Each of two agents of the method pace knows its own input, and so sees both.")
	listHidden(page, inputs, "the states and all inputs as they are")
	if len(states.Hidden) > len(inputs.Hidden) {
		listHidden(page, states, "the states as they are")
	}
	if learners != nil && learners.Identifiable != states.Identifiable {
		page.Textf("The players of a fit know the plant. Those of a run act on the one that they believe in, " +
			"so the last row is the one that counts there.")
		listHidden(page, *learners, "the states of such a run as they are")
	}
	if states.Advice != nil {
		page.Textf("From the states alone: %s", strings.Join(states.Advice, " "))
	}
	for _, name := range s.UnknownNames() {
		if r.Unknowns == nil {
			r.Unknowns = map[string]Visibility{}
		}
		r.Unknowns[name] = Visibility{FromStates: !states.Hides(name), WithInputs: !inputs.Hides(name)}
	}
}
