package main

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/cli"
	"github.com/lqgames/pace/losses"
)

func TestTheDemoLearnsChecksAndLeavesALogThatFits(t *testing.T) {
	var stdout, stderr bytes.Buffer
	log := filepath.Join(t.TempDir(), "arm.csv")
	require.NoError(t, demo(t.Context(), &stdout, log))
	require.Contains(t, stdout.String(), "with the muscle:  Q = diag[100.0000 25.0000], lag = 0.0800 s")
	require.NotContains(t, stdout.String(), "built-in model:   Q = diag[100.0")
	require.Contains(t, stdout.String(), "implicit: pass\nunrolled: pass\nanalytic: "+losses.ErrNoDerivation.Error())

	stdout.Reset()
	require.Zero(
		t,
		cli.Run(t.Context(), []string{"fit", "arm.yaml", log, "--from", "2", "--json"}, &stdout, &stderr),
		stderr.String(),
	)
	var result struct {
		Players []struct {
			Q [][]float64 `json:"q_estimate"`
		}
		Unknowns map[string]struct{ Estimate float64 }
	}
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &result))
	got := []float64{result.Players[human].Q[0][0], result.Players[human].Q[1][1], result.Unknowns["lag"].Estimate}
	require.InEpsilonSlice(t, []float64{100, 25, trueLag}, got, 1e-5)
}

func TestRulesOfEveryKindLearnWithTheModel(t *testing.T) {
	// The first two take the model's Jacobian. The last takes only its gradient, and closes in slowly.
	for _, c := range []struct {
		rule      func() rules.Rule
		tolerance float64
	}{
		{func() rules.Rule { return new(rules.GaussNewton) }, 1e-8},
		{func() rules.Rule { return &rules.Kalman{Measurement: []float64{1e-9, 1e-9}} }, 1e-5},
		{func() rules.Rule { return new(rules.LBFGS) }, 0.1},
	} {
		a, err := newArm(muscle, agents.Learner{Rule: c.rule})
		require.NoError(t, err)
		for range 5 * trialSteps {
			require.NoError(t, a.step())
		}
		require.InEpsilonSlice(
			t,
			[]float64{100, 25, trueLag},
			a.players[robot].Parameters(human),
			c.tolerance,
			"%T",
			c.rule(),
		)
	}
}
