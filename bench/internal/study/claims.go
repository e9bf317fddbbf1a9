package study

import (
	"fmt"
	"math"
	"strings"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
)

// Claim is a statement of the paper, with a rule that decides it from our results.
type Claim struct {
	Claim string `json:"claim"`
	Paper string `json:"paper"`
	Ours  string `json:"ours"`
	Rule  string `json:"rule"`
	// Holds is true for the verdict "holds" alone.
	Holds   bool   `json:"holds"`
	Verdict string `json:"verdict"`
}

// The verdicts. A claim is undecided where our results hold nothing that could have refuted it.
const (
	holds     = "holds"
	fails     = "fails"
	undecided = "undecided"
)

func (c Claim) judged(met bool) Claim { return c.judgedIf(true, met) }

func (c Claim) judgedIf(decided, met bool) Claim {
	switch {
	case !decided:
		c.Verdict = undecided
	case met:
		c.Verdict, c.Holds = holds, true
	default:
		c.Verdict = fails
	}
	return c
}

// describeClaims puts the count of each verdict first, and then the claims by their verdicts.
func describeClaims(page *report.Page, claims []Claim) *report.Table {
	table := &report.Table{Header: []string{"holds", "claim", "paper", "ours", "rule"}, Keys: 2}
	var counts []string
	var brief []report.Block
	for _, group := range []struct{ verdict, cell, heading string }{
		{holds, "yes", "Reproduced"}, {fails, "no", "Not reproduced"}, {undecided, undecided, "Undecided"},
	} {
		var lines []string
		for _, c := range claims {
			if c.Verdict == group.verdict {
				table.Add(group.cell, c.Claim, c.Paper, c.Ours, c.Rule)
				lines = append(lines, fmt.Sprintf("  %s\n      ours: %s (paper: %s)", c.Claim, c.Ours, c.Paper))
			}
		}
		if len(lines) > 0 {
			counts = append(counts, fmt.Sprintf("%s: %d.", group.heading, len(lines)))
			brief = append(brief, report.Block{Brief: true, Text: group.heading + "\n" + strings.Join(lines, "\n")})
		}
	}
	page.Heading(report.Count(len(claims), "claim") + ". " + strings.Join(counts, " "))
	page.Blocks = append(append(page.Blocks, report.Block{Table: table, Detail: true}), brief...)
	return table
}

// judgeMonteCarlo takes the entries in the order of learners.
func judgeMonteCarlo(reading string, entries []Entry) []Claim {
	const all, paperShare = "every run ends with both errors under 20 %", 0.15
	pace, complete, rateFree := entries[0], entries[1], entries[2]
	count := func(e Entry) string {
		return fmt.Sprintf("%d of %d (%.0f to %.0f %%); %d under 1 %%",
			e.Converged, e.Runs, 100*e.ConvergedInterval[0], 100*e.ConvergedInterval[1], e.Within1)
	}
	ours, theirs := orInfinite(pace.SettleTime.Median), orInfinite(complete.SettleTime.Median)
	// An interval from few runs covers almost any share.
	low, high := complete.ConvergedInterval[0], complete.ConvergedInterval[1]
	covers := low <= paperShare && paperShare <= high
	return []Claim{
		Claim{
			Claim: "PACE converges from every start, " + reading, Paper: "500 of 500", Ours: count(pace), Rule: all,
		}.judged(pace.Converged == pace.Runs),
		Claim{
			Claim: "Complete-info converges from 15 % of starts, " + reading, Paper: "15 %", Ours: count(complete),
			Rule: "15 % lies in our 95 % interval, and that is at most 15 points wide",
		}.judgedIf(!covers || high-low <= paperShare, covers),
		Claim{
			Claim: "PACE converges faster than complete-info, " + reading, Paper: "faster",
			Ours: pace.medianSettling() + " against " + complete.medianSettling(),
			Rule: "its median settling time is shorter",
		}.judgedIf(!math.IsInf(min(ours, theirs), 1), ours < theirs),
		Claim{
			Claim: "Our gauss-newton converges from every start, " + reading, Paper: "not tried", Ours: count(rateFree),
			Rule: all,
		}.judged(rateFree.Converged == rateFree.Runs),
	}
}

// tally counts the cases that bear a claim out, those that refute it, and those where a boundary was not found.
type tally struct{ met, refuted, unknown int }

func (t *tally) add(known, met bool) {
	switch {
	case !known:
		t.unknown++
	case met:
		t.met++
	default:
		t.refuted++
	}
}

func (t tally) total() int { return t.met + t.refuted + t.unknown }

// always judges a claim about every case: one that refutes it is enough, and to hold it needs them all.
func (t tally) always(c Claim) Claim {
	return c.judgedIf(t.refuted > 0 || t.unknown == 0, t.refuted == 0)
}

func (t tally) text(count int, cases string) string {
	text := fmt.Sprintf("%d of %d %s", count, t.total(), cases)
	if t.unknown > 0 {
		text += fmt.Sprintf("; at %d the search found no boundary to compare", t.unknown)
	}
	return text
}

// judgeMap takes PACE's boundaries and then complete-info's, each from a history of 1, at which nothing is learned.
func judgeMap(boundaries []Boundary) []Claim {
	width := func(b Boundary) float64 {
		if b.Converges == nil {
			return 0
		}
		return orInfinite(b.Unstable) / *b.Converges
	}
	pace, complete := boundaries[1:len(boundaries)/2], boundaries[len(boundaries)/2+1:]
	var wider, falling, under tally
	for i, b := range pace {
		wider.add(!math.IsInf(min(width(b), width(complete[i])), 1), width(b) > precision*width(complete[i]))
		under.add(b.Unstable != nil && b.Bound != nil, orInfinite(b.Unstable) >= orInfinite(b.Bound))
		if i > 0 {
			before := pace[i-1].Unstable
			falling.add(b.Unstable != nil || before != nil, orInfinite(b.Unstable) <= precision*orInfinite(before))
		}
	}
	first, last := pace[0], pace[len(pace)-1]
	mostlyWider := 2*wider.met > wider.total()
	rises := falling.text(falling.refuted, "steps")
	if falling.refuted == 0 && falling.unknown == 0 {
		// A rate that never rises may still be flat.
		falling.add(true, precision*orInfinite(last.Unstable) < orInfinite(first.Unstable))
	}
	return []Claim{
		Claim{
			Claim: "PACE has a wider range of working rates", Paper: "wider",
			Ours: "wider at " + wider.text(wider.met, "histories"),
			Rule: "the ratio of its two boundaries is over 2 % larger at most histories",
		}.judgedIf(mostlyWider || 2*wider.refuted >= wider.total(), mostlyWider),
		falling.always(Claim{
			Claim: "A longer history needs a smaller rate (Appendix B)", Paper: "falls with N",
			Ours: fmt.Sprintf("unstable from %s at N = %d, and %s at N = %d; it rises at %s",
				report.Or(first.Unstable, report.Short, "none"), first.History,
				report.Or(last.Unstable, report.Short, "none"), last.History, rises),
			Rule: "PACE's unstable rate falls from the shortest history to the longest, and never rises by over 2 %",
		}),
		under.always(Claim{
			Claim: "Rates under 2/λmax(G) are stable (Appendix B)", Paper: "stable",
			Ours: "at " + under.text(under.met, "histories"),
			Rule: "from guesses of 0.01, PACE's unstable rate is never below the bound at the truth",
		}),
	}
}

// tableTolerance is the factor within which a time or a spread matches the paper's.
const tableTolerance = 1.02

// within reports whether each of ours is within a factor of the paper's.
func within(ours, paper [4]float64, factor float64) bool {
	for i, v := range ours {
		if !(v <= paper[i]*factor && v >= paper[i]/factor) {
			return false
		}
	}
	return true
}

func judgeTable2(row table2Row) []Claim {
	ours, paper := row.Ours, row.Paper
	return []Claim{
		Claim{
			Claim: "Table 2, times and spreads of " + row.Method,
			Paper: list(paper.Times, 4) + " s", Ours: list(ours.Times, 4) + " s",
			Rule: "with hri-table2's settings, each is within 2 %",
		}.judged(within(ours.Times, paper.Times, tableTolerance) &&
			within(ours.Deviations, paper.Deviations, tableTolerance)),
		Claim{
			Claim: "Table 2, final errors of " + row.Method,
			Paper: list(paper.Errors, 2) + " %", Ours: list(ours.Errors, 2) + " %",
			Rule: "each is within a factor of 2",
		}.judged(within(ours.Errors, paper.Errors, 2)),
	}
}

func judgePrinted(ours table2Measures) Claim {
	paper := paperTable2[0].Paper.Times
	return Claim{
		Claim: "The printed settings (rate 0.1, N = 15) give Table 2", Paper: list(paper, 4) + " s",
		Ours: "errors after 40 s: " + list(ours.Errors, 2) + " %", Rule: "each time is within 2 %",
	}.judged(within(ours.Times, paper, tableTolerance))
}

func judgeOrder(rows []table2Row) Claim {
	var sooner tally
	for i, time := range rows[0].Ours.Times {
		sooner.add(true, time < min(rows[1].Ours.Times[i], rows[2].Ours.Times[i]))
	}
	return sooner.always(Claim{
		Claim: "PACE settles first in Example 2", Paper: "first",
		Ours: "first for " + sooner.text(sooner.met, "parameters"), Rule: "it is first for every parameter",
	})
}

func judgeShapes(pace, complete, observer *example) []Claim {
	return []Claim{
		Claim{
			Claim: "PACE overshoots least in Example 2", Paper: "least",
			Ours: fmt.Sprintf("%s, against %s and %s",
				report.Percent(pace.overshoot), report.Percent(complete.overshoot), report.Percent(observer.overshoot)),
			Rule: "its largest overshoot is under those of complete-info and the observer",
		}.judged(pace.overshoot < min(complete.overshoot, observer.overshoot)),
		Claim{
			Claim: "PACE converges monotonically, except at jumps", Paper: "monotonic",
			Ours: "an error grows by up to " + report.Percent(pace.setback) + " of the truth",
			Rule: "from 0.2 s after a jump, no parameter's error grows by 1 % of the truth",
		}.judged(pace.setback < 0.01),
	}
}

func judgeAppendixC(first, second loop.Player) Claim {
	return Claim{
		Claim: "PACE reaches the true costs of Example 1 (Appendix C)", Paper: "2 and 1",
		Ours: report.Long(first.Parameters[0].Estimate) + " and " + report.Long(second.Parameters[0].Estimate),
		Rule: "both are within 1 %",
	}.judged(max(first.FinalError, second.FinalError) < 0.01)
}
