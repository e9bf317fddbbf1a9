package cli_test

import (
	"encoding/csv"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const carriedLoad = `parameters:
  mass: {value: 6.3, assumed: 6}
  goal: {value: 0.4, guess: 0}
  pace: 2*pi/5
a: "[0 1; 0 -0.5/mass]"
reference: [sin(pace*t), pace*cos(pace*t)]
players:
  - {name: human, b: [0, 1/mass], q: {diag: [100, 25]}, learn: none, target: [goal, 0], delay: 0.025}
  - {name: robot, b: [0, 1/mass], q: {diag: [75, 50]}, noise: {measurement: 1e-4}}
x0: [1, 0]
dt: 0.01
duration: 1
`

func TestAStoredScenarioWithExpressionsRunsAgainToTheSameBits(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	pace(t, 0, "run", write(t, "mine.yaml", carriedLoad), "--out", first)
	pace(t, 0, "run", filepath.Join(first, "scenario.json"), "--out", second)
	for _, name := range []string{"trace.csv", "result.json", "scenario.json", "unknowns.svg"} {
		require.Equal(t, contents(t, first, name), contents(t, second, name), name)
	}
	require.Contains(t, contents(t, first, "scenario.json"), `"1/mass"`)
	require.Contains(t, contents(t, first, "trace.csv"), ",goal_estimate,")
}

func TestASweepVariesAParameter(t *testing.T) {
	get := answer(t, 0, "sweep", write(t, "mine.yaml", carriedLoad), "--set", "players.robot.noise=null",
		"--vary", "parameters.mass.value=6,9")
	require.Equal(t, "goal", get("points.0.unknowns.0.name"))
	require.Less(t, get("points.0.unknowns.0.final_error.median"), 1e-6)
	require.Greater(t, get("points.1.unknowns.0.final_error.median"), 1e-3)
}

func TestALineOfRunsCSVRepeatsItsRunAmongThreePlayers(t *testing.T) {
	folder := t.TempDir()
	short := []string{"--set", "duration=0.4", "--set", "learner={rule: adam, rate: 0.1}"}
	pace(t, 0, append([]string{"montecarlo", "platoon", "--runs", "2", "--guess", "0:10", "--out", folder}, short...)...)
	rows, err := csv.NewReader(strings.NewReader(contents(t, folder, "runs.csv"))).ReadAll()
	require.NoError(t, err)
	cell := func(column string) string { return rows[2][slices.Index(rows[0], column)] }
	args := append([]string{"run", "platoon"}, short...)
	for name := range strings.FieldsSeq("keep1 keep2 keep3 calm1 calm2 calm3") {
		require.NotEqual(t, rows[1][slices.Index(rows[0], name+"_guess")], cell(name+"_guess"))
		args = append(args, "--set", "parameters."+name+".guess="+cell(name+"_guess"))
	}
	printed, _ := pace(t, 0, append(args, "--json")...)
	require.Contains(t, printed, `"final_error": `+cell("car3_error"))
	require.Contains(t, printed, `"error": `+cell("keep2_error"))
}

// Differences and reverse mode round differently, so equal errors would mean that one engine ran for both.
func TestTheDefaultRuleRunsTheEngineThatIsNamed(t *testing.T) {
	get := answer(t, 0, "compare", "carry", "--engines", "implicit,numeric,unrolled", "--set", "duration=0.4")
	var seen []any
	for _, variant := range []string{"0", "1", "2"} {
		finalError := get("variants." + variant + ".final_error.median")
		require.Less(t, finalError, 1e-4)
		require.NotContains(t, seen, finalError)
		seen = append(seen, finalError)
	}
}

func TestANegativeGuessServesATargetAndNoCost(t *testing.T) {
	folder := t.TempDir()
	pace(t, 0, "montecarlo", write(t, "mine.yaml", carriedLoad), "--set", "duration=0.05",
		"--runs", "12", "--guess", "-3:1", "--out", folder)
	rows, err := csv.NewReader(strings.NewReader(contents(t, folder, "runs.csv"))).ReadAll()
	require.NoError(t, err)
	negative := func(column string) bool {
		at := slices.Index(rows[0], column)
		return slices.ContainsFunc(rows[1:], func(row []string) bool { return strings.HasPrefix(row[at], "-") })
	}
	require.True(t, negative("goal_guess"))
	require.False(t, negative("robot_guess"))
}
