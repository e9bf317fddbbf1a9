package solve_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/solve"
)

func read(t *testing.T, text string, purpose scenario.Purpose, overrides ...string) (*scenario.Scenario, error) {
	path := filepath.Join(t.TempDir(), "game.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return scenario.Load(path, purpose, overrides...)
}

func one(t *testing.T, text string, overrides ...string) (*solve.Result, string) {
	s, err := read(t, text, scenario.ForSolve, overrides...)
	require.NoError(t, err)
	result, page, err := solve.One(t.Context(), s)
	require.NoError(t, err)
	return result, strings.Join(strings.Fields(page.String()), " ")
}

const likePlayers = "{a: 3, players: [{b: 1, q: 1}, {b: 1, q: 1}], x0: 1, dt: 0.02, duration: 1}"

func TestSeveralEquilibriaAreMentionedListedAndChosen(t *testing.T) {
	result, text := one(t, likePlayers)
	require.Equal(t, 2, result.Others)
	require.Contains(t, text, "at least 3 equilibria")

	symmetric := 1 + math.Sqrt(12)/3
	result, text = one(t, likePlayers, "players.*.near=2")
	require.InEpsilon(t, symmetric, result.Players[0].K[0][0], 1e-13)
	require.Contains(t, text, "not drawn to it")

	s, err := read(t, likePlayers, scenario.ForRun, "players.*.near=2", "players.*.guess=1.5")
	require.NoError(t, err)
	listing, _, err := solve.All(t.Context(), s, 0)
	require.NoError(t, err)
	require.True(t, listing.Complete)
	for i, attracting := range []bool{true, false, true} {
		require.Equal(t, attracting, *listing.Equilibria[i].Attracting)
	}
	run, err := loop.Run(t.Context(), s, loop.Options{Diagnose: true})
	require.NoError(t, err)
	require.Less(t, *run.Players[0].GainError, 1e-8)
	require.Contains(t, strings.Join(run.Warnings, " "), "at least 3 equilibria")

	_, text = one(t, likePlayers, "a=1", "players.*.near=1")
	require.Contains(t, text, "Warning", "the three equilibria have merged")
}

const wide = `
a: [[0.5, 0.2], [-0.1, -0.7]]
drift: [0.3, -0.2]
discount: 0.8
players:
  - {b: [1, 0], q: {diag: [2, 1]}, n: [0.1, 0.2], target: [1, 0], cross: {p2: 0.3}}
  - {b: [0.3, 1], q: {diag: [1, 3]}, n: [0, -0.1], target: [0, 2]}
x0: [1, -1]
`

func TestALongHorizonHasTheFeedforwardOfTheInfiniteOne(t *testing.T) {
	for _, time := range []string{"time=continuous", "time=discrete"} {
		want, _ := one(t, wide, time, "horizon=infinite")
		got, _ := one(t, wide, time, "horizon=150")
		for k, policy := range want.Players {
			require.InDeltaSlice(t, policy.K[0], got.Players[k].K[0], 1e-9, time)
			require.InDeltaSlice(t, policy.Feedforward, got.Players[k].Feedforward, 1e-9, time)
		}
	}
}

func TestMatricesMayDependOnTheTimeOverAHorizon(t *testing.T) {
	// With Q = 0, the reciprocal of P grows by the integral, or the sum, of B².
	const game = "{a: 0, horizon: 3, players: [{b: t, q: 0, terminal: t/3}]}"
	result, _ := one(t, game)
	require.InEpsilon(t, 1/(1+9.0), result.Players[0].P[0][0], 1e-10)
	result, _ = one(t, game, "time=discrete", "a=1", "dt=0.5")
	require.InEpsilon(t, 1/(1+0.25*(1+4+9+16+25)), result.Players[0].P[0][0], 1e-14)
	require.Equal(t, []float64{0, 0.5, 1, 1.5, 2, 2.5}, result.Schedule.Times)

	s, err := read(t, game, scenario.ForSolve, "players.0.b=sqrt(abs(t-1)-0.5)")
	require.NoError(t, err)
	_, _, err = solve.One(t.Context(), s)
	require.ErrorContains(t, err, "players.0.b")
}

func TestAnOracleRunPaysTheDiscountedValue(t *testing.T) {
	plain := []string{"time=discrete", "duration=200", "drift=null", "players.*.target=null", "learner.method=oracle"}
	s, err := read(t, wide, scenario.ForRun, plain...)
	require.NoError(t, err)
	// The stored form of a scenario has the same game.
	stored, err := json.Marshal(s)
	require.NoError(t, err)
	result, _ := one(t, string(stored))
	run, err := loop.Run(t.Context(), s, loop.Options{})
	require.NoError(t, err)
	for k, policy := range result.Players {
		p := policy.P
		require.InEpsilon(t, p[0][0]-2*p[0][1]+p[1][1], *run.Players[k].Cost, 1e-12)
	}
}

func TestMistakesInTheWiderKeysAreNamed(t *testing.T) {
	for says, overrides := range map[string][]string{
		"at most 1":          {"discount=5"},
		"discrete":           {"time=sampled"},
		"only `pace solve`":  {"horizon=2"},
		"another player has": {"players.0.near=2"},
		"positive definite":  {"time=discrete", "players.0.r=0"},
		"a run cannot learn": {"parameters.g={value: 0.9, guess: 0.5}", "discount=g"},
		"players.0.n":        {"players.0.n=[1, 2]"},
	} {
		_, err := read(t, likePlayers, scenario.ForRun, overrides...)
		require.ErrorContains(t, err, says)
	}
	_, err := read(t, likePlayers, scenario.ForSolve, "time=discrete", "horizon=0.03")
	require.ErrorContains(t, err, "whole number")
}
