package identify_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

const arm = `parameters: {mass: 6, effort: 2, goal: 0, lag: 0, most: 1e9}
a: "[0 1; 0 -0.5/mass]"
players:
  - {name: human, b: [0, 1/mass], q: {diag: [100, 25]}, r: effort, target: [goal, 0], delay: lag}
  - {name: robot, b: [0, 1/mass], q: {diag: [75, 50]}, learn: none}
`

func analyse(t *testing.T, content string, overrides ...string) (*identify.Analysis, *scenario.Scenario) {
	t.Helper()
	tree, err := document.Parse("game", content)
	require.NoError(t, err)
	source, err := scenario.Source{Tree: tree}.With(overrides...)
	require.NoError(t, err)
	s, err := source.Read(scenario.ForIdentify)
	require.NoError(t, err)
	nash, err := riccati.Nash(s.Game(), nil)
	require.NoError(t, err)
	analysis, err := identify.Analyse(s, nash)
	require.NoError(t, err)
	return analysis, s
}

func TestTheCommonScaleOfQAndRIsHiddenByName(t *testing.T) {
	analysis, _ := analyse(t, arm, "parameters.effort.guess=1")
	for _, split := range []identify.Split{analysis.Players[0], analysis.Together.FromStates,
		analysis.Together.WithInputs} {
		require.Equal(t, []int{3, 2}, []int{split.Parameters, split.Identifiable})
		d := split.Hidden[0].Direction
		require.InEpsilonSlice(t, []float64{100, 25, 2}, []float64{100, 100 * d[1] / d[0], 100 * d[2] / d[0]}, 1e-8)
		require.Equal(t, "the common scale of Q and R of human", split.Hidden[0].Meaning)
	}
	alone, _ := analyse(t, arm, "parameters.effort.guess=1", "players.0.learn=none", "players.0.q=effort*diag([50 12])")
	require.Zero(t, alone.Players[0].Identifiable)
	require.Zero(t, alone.Together.FromStates.Identifiable)
}

func TestATargetADelayAndALimitShow(t *testing.T) {
	analysis, _ := analyse(t, arm, "parameters.goal={value: 0.4, guess: 0}", "parameters.lag={value: 0.13, guess: 0}",
		"parameters.most={value: 5, guess: 1}", "players.0.limit=most")
	for _, split := range []identify.Split{analysis.Players[0], analysis.Together.FromStates,
		analysis.Together.WithInputs} {
		require.Equal(t, []int{5, 5}, []int{split.Parameters, split.Identifiable})
	}
}

// Whatever the analysis says is checked by solving the moved game, which uses no derivative.
func TestPlayersWhoPushAlikeShowOnlyInTheirSum(t *testing.T) {
	analysis, s := analyse(t, arm+"  - {b: [0, 1/mass], q: eye(2), learn: none}\n", "players.1.learn=diagonal")
	require.Empty(t, analysis.Together.WithInputs.Hidden)
	require.Len(t, analysis.Together.FromStates.Hidden, 2)
	sum := func(direction []float64, step float64) []float64 {
		game := s.Game()
		for k := range 2 {
			game.Players[k].Q = matrix.AddScaled(game.Players[k].Q, step, matrix.Diagonal(direction[2*k:][:2]...))
		}
		nash, err := riccati.Nash(game, nil)
		require.NoError(t, err)
		return matrix.Data(matrix.AddScaled(matrix.AddScaled(nash.K[0], 1, nash.K[1]), 1, nash.K[2]))
	}
	for _, hidden := range analysis.Together.FromStates.Hidden {
		require.Equal(t, "only the sum of what human and robot do shows", hidden.Meaning)
		require.InDeltaSlice(t, sum(hidden.Direction, -0.01), sum(hidden.Direction, 0.01), 1e-9)
	}
}

func TestAnUnknownMassNeedsInputsOrAKnownCost(t *testing.T) {
	const mass = "parameters.mass.guess=1"
	analysis, _ := analyse(t, arm, mass)
	require.True(t, analysis.Together.FromStates.Hides("mass"))
	require.Empty(t, analysis.Together.WithInputs.Hidden)
	analysis, _ = analyse(t, arm, mass, "players.0.learn=none")
	require.Empty(t, analysis.Together.FromStates.Hidden)
}

func TestWhatShowsDoesNotDependOnTheUnits(t *testing.T) {
	for _, unit := range []string{"1e-6", "1", "1e6"} {
		analysis, _ := analyse(t, arm, "parameters.u="+unit, "parameters.effort.guess=1", "parameters.mass.guess=1",
			`a="[0 u; 0 -0.5/mass]"`, "players.0.q={diag: [100/u^2, 25]}", "players.1.q={diag: [75/u^2, 50]}")
		together := analysis.Together
		require.Equal(t, []int{2, 3}, []int{together.FromStates.Identifiable, together.WithInputs.Identifiable}, unit)
	}
}
