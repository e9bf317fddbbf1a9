package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/internal/kernel"
)

// Page gives a table and a plot of the estimates with their intervals.
func (g *Groups) Page(s *scenario.Scenario) *report.Page {
	const shownOnTerminal = 3
	page := &report.Page{Title: fmt.Sprintf("%s: %s, by %s", s.Name, report.Count(len(g.Groups), "fit"),
		strings.Join(g.By, " and "))}
	var doubts []string
	for i, group := range g.Groups {
		if group.Result == nil {
			doubts = append(doubts, g.name(i)+": "+group.Error)
			continue
		}
		for _, warning := range group.Warnings {
			doubts = append(doubts, g.name(i)+": "+warning)
		}
	}
	if len(g.Warnings) > 0 {
		page.Warnf("%s. The table marks them; --json and --out give every reason.", strings.Join(g.Warnings, ", and "))
	}
	for _, doubt := range doubts[:min(len(doubts), shownOnTerminal)] {
		page.Warnf("%s", sentence(doubt))
	}
	names := namesOf(s)
	page.Textf("Each estimate, ± the half-width of its 95 %% interval:")
	table := page.Table(slices.Concat(g.By, []string{"rows"}, names, []string{"warnings"})...)
	table.Keys = len(g.By)
	for _, group := range g.Groups {
		table.Add(slices.Concat(group.Labels, group.cells(len(names)))...)
	}
	page.Figure(g.figure(names))
	addNotes(page, g.allNotes())
	page.Details(func() {
		for _, doubt := range doubts[min(len(doubts), shownOnTerminal):] {
			page.Warnf("%s", sentence(doubt))
		}
	})
	return page
}

// cells is the group's row of the table, after its labels.
func (group Group) cells(parameters int) []string {
	if group.Result == nil {
		return append(make([]string, 1+parameters), "not fitted")
	}
	cells := []string{strconv.Itoa(group.Rows)}
	for _, p := range group.parameters {
		if _, high := p.interval(); p.StandardError != nil {
			cells = append(cells, p.rounded(p.Estimate)+" ± "+report.Digits(high-p.Estimate, 2))
		} else {
			cells = append(cells, "hidden")
		}
	}
	if len(group.Warnings) == 0 {
		return append(cells, "")
	}
	return append(cells, strconv.Itoa(len(group.Warnings)))
}

// allNotes adds to the reader's notes the first few of the fits' own, each once.
func (g *Groups) allNotes() []string {
	const shown = 6
	var notes []string
	first, count := map[string]int{}, map[string]int{}
	for i, group := range g.Groups {
		for k := 0; group.Result != nil && k < len(group.Notes); k++ {
			if count[group.Notes[k]] == 0 {
				notes, first[group.Notes[k]] = append(notes, group.Notes[k]), i
			}
			count[group.Notes[k]]++
		}
	}
	for i, note := range notes {
		if count[note] == 1 {
			notes[i] = g.name(first[note]) + ": " + note
		} else if count[note] < len(g.Groups) {
			notes[i] = fmt.Sprintf("in %d fits: %s", count[note], note)
		}
	}
	if len(notes) > shown {
		notes = append(notes[:shown], fmt.Sprintf("--json gives %d more.", len(notes)-shown))
	}
	return slices.Concat(g.Notes, notes)
}

// Table has a row for each group and parameter, with every digit, for other programs to read.
func (g *Groups) Table() *report.Table {
	columns := []string{"parameter", "estimate", "standard_error", "low", "high", "rows", "warnings", "format"}
	table := &report.Table{Header: slices.Concat(g.By, columns)}
	for _, group := range g.Groups {
		for i := 0; group.Result != nil && i < len(group.parameters); i++ {
			p := group.parameters[i]
			low, high := p.interval()
			table.Add(slices.Concat(group.Labels, []string{
				p.Name, report.Exact(p.Estimate), report.Or(p.StandardError, report.Exact, ""), report.Exact(low),
				report.Exact(high),
				strconv.Itoa(group.Rows), strconv.Itoa(len(group.Warnings)), strconv.Itoa(format),
			})...)
		}
	}
	return table
}

// figure plots each parameter against the last label, with a line for each value of the labels before it.
func (g *Groups) figure(names []string) report.Figure {
	const mostPanels, dodge = 12, 0.3
	last := len(g.By) - 1
	var lines, places []string
	members := map[string][]Group{}
	for _, group := range g.Groups {
		line := strings.Join(group.Labels[:last], ", ")
		if members[line] == nil {
			lines = append(lines, line)
		}
		members[line] = append(members[line], group)
		if !slices.Contains(places, group.Labels[last]) {
			places = append(places, group.Labels[last])
		}
	}
	// Labels that are all numbers, as trials' are, come in their order, and a line joins them.
	ordered := !slices.ContainsFunc(places, func(place string) bool { return !kernel.Finite(number(place)) })
	if ordered {
		slices.SortFunc(places, func(a, b string) int { return cmp.Compare(number(a), number(b)) })
	}
	figure := report.Figure{Name: "costs", OneLegend: true, Caption: fmt.Sprintf(
		"Each parameter by %s, with its 95 %% interval. A hollow point is a fit that has a warning.", g.By[last])}
	for i, name := range names[:min(len(names), mostPanels)] {
		panel := report.Panel{XLabel: g.By[last], YLabel: name, XNames: places}
		for k, line := range lines {
			// The lines are set a little apart, so that their bars do not hide each other.
			shift := dodge * ((float64(k)+0.5)/float64(len(lines)) - 0.5)
			sound := report.Series{Label: line, Colour: k, Markers: true, NoLine: true}
			doubted := report.Series{Colour: k, Markers: true, NoLine: true, Dashed: true}
			gaps := slices.Repeat([]float64{math.NaN()}, len(places))
			joined := report.Series{Colour: k, X: slices.Clone(gaps), Y: gaps, NoLine: !ordered}
			for _, group := range members[line] {
				if group.Result == nil || group.parameters[i].StandardError == nil {
					continue
				}
				at, p, points := slices.Index(places, group.Labels[last]), group.parameters[i], &sound
				if len(group.Warnings) > 0 {
					points = &doubted
				}
				joined.X[at], joined.Y[at] = float64(at)+shift, p.Estimate
				low, high := p.interval()
				points.X, points.Y = append(points.X, joined.X[at]), append(points.Y, p.Estimate)
				points.Low, points.High = append(points.Low, low), append(points.High, high)
			}
			panel.Series = append(panel.Series, joined, sound, doubted)
		}
		figure.Panels = append(figure.Panels, panel)
	}
	if len(names) > mostPanels {
		figure.Caption += fmt.Sprintf(" It shows the first %d.", mostPanels)
	}
	return figure
}

// number reads a label, or returns NaN.
func number(label string) float64 {
	if value, ok := text.Float(label); ok {
		return value
	}
	return math.NaN()
}
