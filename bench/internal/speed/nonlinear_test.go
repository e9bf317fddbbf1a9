package speed

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/internal/horizon"
	"github.com/lqgames/pace/internal/testgame"
)

// The comparison is fair only if both compute the same. Each is also a check of the other.
func TestAutomaticDerivativesAreThoseWrittenByHand(t *testing.T) {
	pair, err := crossingSolvers(20)
	require.NoError(t, err)
	for seed := range 10 {
		random := testgame.New(seed)
		x, u := random.Vector(allStates), random.Vector(allInputs)
		var results [2][]float64
		for i, solver := range pair {
			game := horizon.New(allStates, []int{carInputs, carInputs, carInputs}, 1)
			stage, next := &game.Stages[0], make([]float64, allStates)
			costs, last := make([]float64, cars), make([]float64, cars)
			solver.functions.Advance(next, costs, x, u, 0)
			solver.functions.Finish(last, x, 0)
			solver.functions.Expand(stage, x, u, 0)
			solver.functions.ExpandTerminal(game.Terminal, x, 0)
			results[i] = slices.Concat(next, costs, last, stage.A, stage.B)
			for k, terminal := range game.Terminal {
				results[i] = slices.Concat(results[i], stage.Gradients[k], stage.Hessians[k])
				results[i] = slices.Concat(results[i], terminal.Gradient, terminal.Hessian)
			}
		}
		require.InDeltaSlice(t, results[1], results[0], 1e-12)
	}
}

func TestBothKindsOfDerivativeReachOneSolution(t *testing.T) {
	result, err := MeasureNonlinear(t.Context(), []int{20, 40}, 1)
	require.NoError(t, err)
	for _, crossing := range result.Crossings {
		require.Less(t, crossing.Gap, 1e-8)
		require.Equal(t, crossing.ByHand.Iterations, crossing.Automatic.Iterations)
	}
	page := new(report.Page)
	result.addTo(page)
	require.Contains(t, page.String(), "lander")
}
