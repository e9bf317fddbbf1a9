package study

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
)

func verdicts(t *testing.T, claims ...Claim) string {
	var words []string
	for _, c := range claims {
		require.Equal(t, c.Verdict == holds, c.Holds)
		words = append(words, c.Verdict)
	}
	return strings.Join(words, " ")
}

var none = math.Inf(1)

func TestMonteCarloClaimsFollowTheCounts(t *testing.T) {
	entry := func(converged int, settles float64) Entry {
		return Entry{Summary: Summary{
			Runs: 100, Converged: converged, ConvergedInterval: wilson(converged, 100),
			SettleTime: Quantiles{Median: loop.Number(settles)},
		}}
	}
	for want, entries := range map[string][]Entry{
		"holds holds holds fails":     {entry(100, 1), entry(15, none), entry(99, 1)},
		"fails fails fails holds":     {entry(99, 2), entry(30, 1), entry(100, 1)},
		"holds undecided holds holds": {entry(100, 1), entry(21, 2), entry(100, 1)},
		"fails fails undecided holds": {entry(9, none), entry(3, none), entry(100, 1)},
	} {
		require.Equal(t, want, verdicts(t, judgeMonteCarlo("", entries)...))
	}
}

func TestMapClaimsNeedBoundariesThatWereFound(t *testing.T) {
	// Each method converges from 0.01, and the bound is 1.
	method := func(unstable ...float64) []Boundary {
		boundaries := []Boundary{{History: 1}}
		for i, rate := range unstable {
			boundaries = append(boundaries,
				Boundary{
					History: i + 2, Converges: loop.Number(0.01), Unstable: loop.Number(rate), Bound: loop.Number(1),
				})
		}
		return boundaries
	}
	for want, boundaries := range map[string][]Boundary{
		"holds holds holds":             append(method(4, 3, 2), method(1, 1, 9)...),
		"fails fails fails":             append(method(4, 0.5, 2), method(1, 1, 9)...),
		"fails fails holds":             append(method(2, 2, 2), method(2, 2, 2)...),
		"undecided undecided undecided": append(method(none, none, none), method(none, none, none)...),
		"holds fails fails":             append(method(0.5, none, none), method(1, 1, 1)...),
	} {
		require.Equal(t, want, verdicts(t, judgeMap(boundaries)...))
	}
}

func TestExampleClaimsFollowTheMeasures(t *testing.T) {
	row := func(change func(*table2Measures)) table2Row {
		row := paperTable2[0]
		row.Ours = row.Paper
		change(&row.Ours)
		return row
	}
	same, late := row(func(*table2Measures) {}), row(func(m *table2Measures) { m.Times[3] *= 1.03 })
	require.Equal(t, "holds holds", verdicts(t, judgeTable2(same)...))
	require.Equal(t, "fails holds", verdicts(t, judgeTable2(late)...))
	require.Equal(t, "fails holds",
		verdicts(t, judgeTable2(row(func(m *table2Measures) { m.Deviations[0] *= 0.97 }))...))
	require.Equal(t, "holds fails", verdicts(t, judgeTable2(row(func(m *table2Measures) { m.Errors[1] /= 2.1 }))...))
	require.Equal(t, "holds fails", verdicts(t, judgePrinted(same.Ours), judgePrinted(late.Ours)))

	slow := table2Row{Ours: paperTable2[1].Paper}
	require.Equal(t, "holds fails fails", verdicts(t, judgeOrder([]table2Row{same, slow, slow}),
		judgeOrder([]table2Row{same, late, slow}), judgeOrder([]table2Row{same, slow, late})))

	calm, wild := &example{overshoot: 0.1}, &example{overshoot: 0.5, setback: 0.02}
	require.Equal(t, "holds holds", verdicts(t, judgeShapes(calm, wild, wild)...))
	require.Equal(t, "fails holds", verdicts(t, judgeShapes(calm, wild, calm)...))
	require.Equal(t, "fails fails", verdicts(t, judgeShapes(wild, calm, calm)...))

	off := func(by float64) loop.Player { return loop.Player{FinalError: by, Parameters: []loop.Parameter{{}}} }
	require.Equal(t, "holds fails", verdicts(t, judgeAppendixC(off(0), off(0.009)), judgeAppendixC(off(0), off(0.011))))
}

func TestVerdictsComeFirstAndAreCounted(t *testing.T) {
	page := new(report.Page)
	table := describeClaims(page, []Claim{
		Claim{Claim: "a"}.judged(false), Claim{Claim: "b"}.judged(true), Claim{Claim: "c"}.judged(false),
	})
	require.Equal(t, "3 claims. Reproduced: 1. Not reproduced: 2.", page.Blocks[0].Heading)
	require.Equal(t, "holds,claim,paper,ours,rule\nyes,b,,,\nno,a,,,\nno,c,,,\n", table.Render("csv"))
}
