package fit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/fit"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

func written(t testing.TB, text string) *scenario.Scenario {
	tree, err := document.Parse("game", text)
	require.NoError(t, err)
	s, err := scenario.Source{Name: "game", Tree: tree}.Read(scenario.ForFit)
	require.NoError(t, err)
	return s
}

// unstable is a seeded game of two players on an unstable plant, which tends to have several equilibria.
func unstable(t testing.TB, seed int) *scenario.Scenario {
	random, n := testgame.New(seed), 1+seed%2
	a := matrix.AddScaled(random.Matrix(n, n, 0.7), 2+2*random.Float64(), matrix.Identity(n))
	text := "a: " + fmt.Sprintf("%q", report.Matrix(matrix.Rows(a), report.Exact)) + "\nplayers:\n"
	for range 2 {
		q := make([]float64, n)
		for i := range q {
			q[i] = 0.3 + 2*random.Float64()
		}
		b := report.Matrix(matrix.Rows(random.Matrix(n, 1, 1)), report.Exact)
		text += fmt.Sprintf("  - {b: %q, q: {diag: %q}, learn: diagonal}\n", b, fmt.Sprint(q))
	}
	return written(t, text)
}

// fitsEveryEquilibrium returns how many equilibria the seeded games have, and of how many the fit gives the costs.
func fitsEveryEquilibrium(t *testing.T, games int) (found, total int) {
	for seed := range games {
		s := unstable(t, seed)
		set, err := riccati.Equilibria(t.Context(), s.Game(), &riccati.SearchSettings{Starts: 30})
		require.NoError(t, err)
		for i, nash := range set.Solutions {
			// With one input logged, the motion shows the other.
			result := fitted(t, s, recording{seed: seed, trials: 3, rows: 30, logged: []int{0, 1}[i%2:], nash: nash}.of(t, s))
			worst := 0.0
			for k, player := range result.Players {
				worst = max(worst, matrix.Gap(scenario.Sym(player.QEstimate), scenario.Sym(s.Players[k].Q)))
			}
			total++
			if worst < 1e-5 {
				found++
			} else {
				t.Log(seed, i, worst, result.Warnings)
				require.NotEmpty(t, result.Warnings, "a wrong fit must be flagged")
			}
		}
	}
	return found, total
}

func TestTheEquilibriumOfTheLogsIsFound(t *testing.T) {
	found, total := fitsEveryEquilibrium(t, 3)
	require.Greater(t, total, 3)
	require.Equal(t, total, found)
}

func TestPopulationOfEquilibriaIsFound(t *testing.T) {
	slow(t)
	found, total := fitsEveryEquilibrium(t, 30)
	t.Logf("the costs were found at %d of %d equilibria", found, total)
	require.Equal(t, total, found)
}

func TestTwoEquilibriaThatGiveOneMotionAreFlagged(t *testing.T) {
	// The states show only the pole −λ. The known player's gain is then either root of k² − 2λk + q = 0.
	s := written(t, "{a: 3, players: [{b: 1, q: 1}, {b: 1, q: 0.5, learn: diagonal}]}")
	set, err := riccati.Equilibria(t.Context(), s.Game(), nil)
	require.NoError(t, err)
	result := fitted(t, s, recording{trials: 3, rows: 30, nash: set.Solutions[0]}.of(t, s))
	require.Contains(t, strings.Join(result.Warnings, "\n"), "another fits the logs as well")
}

func TestDiscreteTime(t *testing.T) {
	// With a = 2 and b = q = r = 1, P² − 4P − 1 = 0, and the gain 2P/(1 + P) is the golden ratio.
	const gain = 1.618033988749895
	s, d := written(
		t,
		"{time: discrete, a: 2, players: [{b: 1, learn: diagonal, guess: 5}]}",
	), &logs.Data{
		States: 1,
		Inputs: 1,
	}
	for row, x := 0, 1.0; row < 16; row, x = row+1, (2-gain)*x {
		d.Time, d.Starts, d.Trial = append(d.Time, float64(row)), append(d.Starts, row == 0), append(d.Trial, 0)
		d.X, d.U = append(d.X, x), append(d.U, -gain*x)
	}
	require.InEpsilon(t, 1, fitted(t, s, d).Players[0].QEstimate[0][0], 1e-8)

	s.Dt = 0.1
	_, err := fit.Fit(t.Context(), s, d, 0)
	require.ErrorContains(t, err, "a step of the game takes 0.1")
	d.Time[15] -= 0.5
	_, err = fit.Fit(t.Context(), s, d, 0)
	require.ErrorContains(t, err, "each row is one step")
}
