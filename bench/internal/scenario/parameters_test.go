package scenario_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
)

const named = `parameters:
  total: M + m
  M: {value: 6.6, assumed: 6}
  m: 1/2
  goal: {value: 0.4, guess: 0, min: -m}
  lag: {value: 0, guess: 0.02}
  w: {value: 3, guess: 1}
a: "[0 1; 0 -m/total]"
drift: [0, -2*m]
reference: [sin(t/m), max(t, m)]
players:
  - {name: human, b: [0, 1/total], q: "diag([w^2 25])", target: [goal, 0], delay: lag, limit: 100*m}
  - {name: robot, b: [0, 1/total], q: {diag: [75, 50]}, cross: {human: m}, guess: m}
noise: {measurement: m/100}
x0: [goal - 1, 0]
dt: 0.01
duration: 1
`

func TestParametersGiveTheWorldAndTheModel(t *testing.T) {
	s, err := read(t, named)
	require.NoError(t, err)
	model, err := s.At(s.ModelValues())
	require.NoError(t, err)
	numbers := func(s *scenario.Scenario) []float64 {
		human := s.Players[0]
		return []float64{s.A[1][1], s.Drift[1], human.B[1][0], human.Q[0][0], human.Target[0], human.Delay,
			human.Limit[0], s.X0[0]}
	}
	require.InDeltaSlice(t, []float64{-0.5 / 7.1, -1, 1 / 7.1, 9, 0.4, 0, 50, -0.6}, numbers(s), 1e-15)
	require.InDeltaSlice(t, []float64{-0.5 / 6.5, -1, 1 / 6.5, 1, 0, 0.02, 50, -0.6}, numbers(model), 1e-15)
	require.Equal(t, []string{"goal", "lag", "w"}, s.UnknownNames())
	require.Equal(t, []string{"none", "diagonal"}, []string{s.Players[0].Learn, s.Players[1].Learn})
	require.Equal(t, []bool{true, false, false}, []bool{s.Knows(0, "goal"), s.Knows(1, "goal"), s.Knows(0, "M")})
}

func TestAStoredScenarioKeepsItsExpressions(t *testing.T) {
	store := func(content string, overrides ...string) string {
		s, err := read(t, content, overrides...)
		require.NoError(t, err)
		stored, err := json.Marshal(s)
		require.NoError(t, err)
		return string(stored)
	}
	stored := store(named)
	require.Equal(t, stored, store(stored))
	for _, part := range []string{`"a":[[0,1],[0,"-m/total"]]`, `"delay":"lag"`,
		`"reference":["sin(t/m)","max(t, m)"]`} {
		require.Contains(t, stored, part)
	}
	changes := []string{"parameters.M.value=9", "parameters.goal.guess=0.1"}
	require.Equal(t, store(named, changes...), store(stored, changes...))
	require.Contains(t, store(named, "parameters.m.assumed=1", "parameters.goal.min=null"),
		`"m":{"value":0.5,"assumed":1}`)
}

func TestAMistakeInParametersNamesItsPlace(t *testing.T) {
	for _, c := range [][3]string{
		{"-m/total", "-m/totl", `game.yaml:8: a: in "[0 1; 0 -m/totl]", column 12: the name "totl" is not known here`},
		{"M + m", "M + total", "parameters.total: it is defined in terms of itself"},
		{"assumed: 6", "assumed: -0.5", "with the parameters' guesses and assumed values"},
		{"assumed: 6", "assumed: 6, guess: 1", "keep one"},
		{"value: 0.4, ", "", "parameters.goal.value: this key is missing"},
		{"guess: 0,", "guess: -1,", "must lie from min to max"},
		{"guess: 0,", "guess: w,", "it uses w"},
		{"delay: lag", "delay: 0", "parameters.lag: this unknown is in no entry"},
		{"guess: m}", "guess: w}", "players.1.guess: the unknown w cannot be learned here"},
		{"sin(t/m)", "sin(t*w)", "reference: the unknown w"},
		{"sin(t/m)", "1/t", "at 0 s"},
		{"-2*m", "t", `the name "t" is not known`},
		{"delay:", "learn: full, delay:", "write `learn: none`"},
		{"diag([w^2 25])", "[1 lag; 0 w]", "not symmetric"},
		{"  m: 1/2", "  m: 1/2\n  my mass: 1", "cannot stand in an expression"},
		{"duration: 1", "duration: 10%", "write a percentage as a fraction"},
		{`"[0 1; 0 -m/total]"`, "[0 0; 1 -m/total]'", "game.yaml:8: YAML takes this matrix for a list"},
		{`"[0 1; 0 -m/total]"`, "[[0. 1.]\n [0. -2.]]", "game.yaml:8: YAML takes this matrix for a list"},
		{"{diag: [75, 50]}", "np.diag([75, 50])", "game.yaml:13: YAML takes this matrix for a list"},
		{"parameters:", "```yaml\nparameters:", "game.yaml:1: this line is a Markdown fence"},
		{"drift:", "<<: [5, 6]\ndrift:", "game.yaml:9: <<: it merges a mapping"},
		{"  m: 1/2", "\tm: 1/2", "game.yaml:4: this line is indented with a tab"},
		{"parameters:", "%YAML 2.0\n---\nparameters:", "remove the line"},
	} {
		_, err := read(t, strings.Replace(named, c[0], c[1], 1))
		require.ErrorAs(t, err, new(*document.Error), c[1])
		require.ErrorContains(t, err, c[2])
	}
	_, err := read(t, named, "parameters.totl=2")
	require.ErrorContains(t, err, `setting it changes nothing; did you mean "total"?`)
	_, err = read(t, "# A header.\n%YAML 1.2\n---\n"+named)
	require.NoError(t, err)
}
