package study

import (
	"context"
	"fmt"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// Reproduce makes every figure and table of the paper, and judges its claims.
type Reproduce struct {
	// Quick takes 40 starts for 500, and 7 histories for 50.
	Quick bool `json:"quick"`
}

// Kind implements Settings.
func (*Reproduce) Kind() string { return "reproduce" }

// Claim is a statement of the paper, with a rule that decides it from our results.
type Claim struct {
	Claim string `json:"claim"`
	Paper string `json:"paper"`
	Ours  string `json:"ours"`
	Rule  string `json:"rule"`
	Holds bool   `json:"holds"`
}

type reproduction struct {
	Format     int         `json:"format"`
	Quick      bool        `json:"quick"`
	Claims     []Claim     `json:"claims"`
	MonteCarlo []Entry     `json:"monte_carlo"`
	Boundaries []Boundary  `json:"boundaries"`
	Table2     []table2Row `json:"table2"`

	page *report.Page
}

// The Monte Carlo study has each learner under each reading of B.
var (
	readings = []struct{ name, scenario string }{{"equal B", "steering"}, {"printed B", "steering-printed"}}
	learners = []struct{ name, override string }{
		{"PACE", "learner.method=pace"}, {"complete-info", "learner.method=complete-info"}, {"PACE with gauss-newton", "learner.rule=gauss-newton"},
	}
)

// Plan implements Settings.
func (r *Reproduce) Plan() (*Plan, error) {
	draws, histories := Draws{Runs: 40, Guess: &[2]float64{0, 10}}, []int{1, 2, 5, 10, 20, 35, 50}
	if !r.Quick {
		draws.Runs, histories = 500, nil
		for history := range 50 {
			histories = append(histories, history+1)
		}
	}
	var variants []*scenario.Scenario
	var labels []string
	for _, reading := range readings {
		for _, learner := range learners {
			s, err := scenario.Load(reading.scenario, scenario.ForRun, learner.override)
			if err != nil {
				return nil, err
			}
			variants, labels = append(variants, s), append(labels, learner.name+", "+reading.name)
		}
	}
	steering, err := scenario.Open("steering")
	if err != nil {
		return nil, err
	}
	stability, err := (&StabilityMap{Scenario: steering, Methods: []string{"pace", "complete-info"}, Histories: histories, Unstable: 10}).Plan()
	if err != nil {
		return nil, err
	}
	t := newTrials(variants, labels, draws, true)
	return &Plan{Parts: append(stability.Parts, t.Part), Summarise: func(ctx context.Context, store *batch.Store) (*Outcome, error) {
		result := &reproduction{Format: resultFormat, Quick: r.Quick, page: &report.Page{Title: "Soltanian and Zhang, PACE (L4DC 2025): the paper's results beside ours"}}
		if r.Quick {
			result.page.Warnf("this is the quick version, with %d starts and %d histories. Quote the full one.", draws.Runs, len(histories))
		}
		claims := result.page.Table("claim", "paper", "ours", "holds", "rule")
		result.page.Blocks[len(result.page.Blocks)-1].Detail = true
		var err error
		result.page.Details(func() { err = result.gather(ctx, store, t, stability) })
		for _, c := range result.Claims {
			verdict := map[bool]string{true: "yes", false: "no"}[c.Holds]
			claims.Add(c.Claim, c.Paper, c.Ours, verdict, c.Rule)
			result.page.Blocks = append(result.page.Blocks, report.Block{Brief: true, Text: fmt.Sprintf("%-4s%s\n    paper: %s\n    ours:  %s", verdict, c.Claim, c.Paper, c.Ours)})
		}
		return &Outcome{Result: result, Page: result.page, Table: claims, Runs: t.writeRuns(store)}, err
	}}, nil
}

func (r *reproduction) claim(holds bool, claim, paper, ours, rule string) {
	r.Claims = append(r.Claims, Claim{claim, paper, ours, rule, holds})
}

func (r *reproduction) gather(ctx context.Context, store *batch.Store, t *trials, stability *Plan) error {
	if err := r.addMonteCarlo(store, t); err != nil {
		return err
	}
	outcome, err := stability.Summarise(ctx, store)
	if err != nil {
		return err
	}
	r.page.Heading("Example 1: the stability map (Figure 2, right), with equal B")
	r.page.Blocks = append(r.page.Blocks, outcome.Page.Blocks[0], outcome.Page.Blocks[2])
	r.Boundaries = outcome.Result.(mapResult).Boundaries
	r.judgeMap()
	return r.addExamples(ctx)
}

func (r *reproduction) addMonteCarlo(store *batch.Store, t *trials) error {
	r.page.Heading("Example 1: the Monte Carlo study (Figure 2, left)")
	r.page.Textf("The paper prints B2 = 2 B1, and its code has B2 = B1. Every learner gets the same first guesses, uniform from 0 to 10.")
	table := r.page.Table(append([]string{"learner", "under 1 %"}, summaryHeader...)...)
	for i, reading := range readings {
		figure := report.Figure{
			Name: "monte-carlo-" + reading.scenario, OneLegend: true,
			Caption: "With " + reading.name + ": each learner's median estimate, and the middle 90 % of its runs. The view ends at 10.",
		}
		for k, player := range t.variants[0].Players {
			figure.Panels = append(figure.Panels, report.Panel{
				Title: "Cost of " + player.Name, XLabel: present.TimeAxis, YLabel: "estimate of theta", YRange: [2]float64{0, 10},
				Series: []report.Series{{Label: "truth", X: []float64{0, 2}, Y: []float64{float64(2 - k), float64(2 - k)}, Colour: report.Grey, Dashed: true}},
			})
		}
		for j, learner := range learners {
			at := i*len(learners) + j
			summary, err := t.summary(store, at, t.Width)
			if err != nil {
				return err
			}
			r.MonteCarlo = append(r.MonteCarlo, Entry{Label: t.labels[at], Rate: rateOf(t.variants[at]), Summary: summary})
			table.Add(append([]string{t.labels[at], fmt.Sprint(summary.Within1)}, summary.cells()...)...)
			for k := range figure.Panels {
				summary.addBands(&figure.Panels[k], t.variants[at], k, true, report.Series{Label: learner.name, Colour: j}, lowest)
			}
		}
		r.page.Figure(figure)
		r.judgeMonteCarlo(reading.name, r.MonteCarlo[i*len(learners):])
	}
	return nil
}

func (r *reproduction) judgeMonteCarlo(reading string, entries []Entry) {
	pace, complete, rateFree := entries[0], entries[1], entries[2]
	count := func(e Entry) string {
		return fmt.Sprintf("%d of %d (%.0f to %.0f %%); %d under 1 %%", e.Converged, e.Runs, 100*e.ConvergedInterval[0], 100*e.ConvergedInterval[1], e.Within1)
	}
	const all = "every run ends with both errors under 20 %"
	r.claim(pace.Converged == pace.Runs, "PACE converges from every start, "+reading, "500 of 500", count(pace), all)
	r.claim(complete.ConvergedInterval[0] <= 0.15 && 0.15 <= complete.ConvergedInterval[1], "Complete-info converges from 15 % of starts, "+reading,
		"15 %", count(complete), "15 % lies in our 95 % interval")
	settles := func(e Entry) string { return report.Or(e.SettleTime.Median, report.Seconds, "never") }
	r.claim(orInfinite(pace.SettleTime.Median) < orInfinite(complete.SettleTime.Median), "PACE converges faster than complete-info, "+reading,
		"faster", settles(pace)+" against "+settles(complete), "its median settling time is shorter")
	r.claim(rateFree.Converged == rateFree.Runs, "Our gauss-newton converges from every start, "+reading, "not in the paper", count(rateFree), all)
}

func (r *reproduction) judgeMap() {
	width := func(b Boundary) float64 {
		if b.Converges == nil {
			return 0
		}
		return orInfinite(b.Unstable) / *b.Converges
	}
	pace, complete := r.Boundaries[1:len(r.Boundaries)/2], r.Boundaries[len(r.Boundaries)/2+1:] // from N = 2
	wider, falling, under := 0, 0, 0
	for i, b := range pace {
		if width(b) > precision*width(complete[i]) {
			wider++
		}
		if i > 0 && orInfinite(b.Unstable) <= precision*orInfinite(pace[i-1].Unstable) {
			falling++
		}
		if orInfinite(b.Unstable) >= orInfinite(b.Bound) {
			under++
		}
	}
	last := pace[len(pace)-1]
	r.claim(2*wider > len(pace), "PACE has a wider range of working rates", "wider", fmt.Sprintf("wider at %d of %d histories", wider, len(pace)),
		"the ratio of its two boundaries is over 2 % larger at most histories")
	r.claim(falling == len(pace)-1, "A longer history needs a smaller rate (Appendix B)", "falls with N",
		fmt.Sprintf("unstable from %s at N = 2, and %s at N = %d; it rises at %d of %d steps",
			report.Or(pace[0].Unstable, report.Short, "none"), report.Or(last.Unstable, report.Short, "none"), last.History, len(pace)-1-falling, len(pace)-1),
		"PACE's unstable rate never rises with N by over 2 %")
	r.claim(under == len(pace), "Rates under 2/λmax(G) are stable (Appendix B)", "stable", fmt.Sprintf("at %d of %d histories", under, len(pace)),
		"from guesses of 0.01, PACE's unstable rate is never below the bound at the truth")
}
