package main

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/cli"
)

func TestTheRuleAndItsOptionReachStudies(t *testing.T) {
	var stdout, stderr bytes.Buffer
	args := "sweep steering --set learner.rule=polyak --vary learner.options.share=1e-6,0.2 --runs 4 --guess 3:10 --json"
	require.Zero(t, cli.Run(t.Context(), strings.Fields(args), &stdout, &stderr), stderr.String())
	var result struct{ Points []struct{ Converged int } }
	require.NoError(t, json.Unmarshal(stdout.Bytes(), &result))
	require.Equal(t, []struct{ Converged int }{{0}, {4}}, result.Points)
}
