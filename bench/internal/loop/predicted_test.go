package loop_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
)

func TestAnAgentThatKnowsAllPredictsItsPeersInputWithItsDelayLimitAndTarget(t *testing.T) {
	s, err := scenario.Load("hri", scenario.ForRun, "learner.method=oracle", "duration=2.5",
		"players.human.delay=0.055", "players.human.limit=40", "players.human.target=[3, 0]")
	require.NoError(t, err)
	result, err := loop.Run(t.Context(), s, loop.Options{Watch: func(row *loop.Row) error {
		require.InDeltaSlice(t, row.U[0], row.Predicted[0], 1e-8, "step %d", row.Step)
		return nil
	}})
	require.NoError(t, err)
	require.Equal(t, 250, result.Steps)
}
