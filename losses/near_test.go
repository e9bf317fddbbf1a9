package losses_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/losses"
)

// With a = 3 and b = q = r = 1, the symmetric equilibrium has 3k² − 6k − 1 = 0, and best responses move away from it.
func TestNearChoosesTheEquilibriumInEveryEngine(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	player := losses.Player{B: scalar(1), Weights: losses.Diagonal(1), Near: scalar(2)}
	game := losses.Game{Plant: losses.Plant{A: scalar(3), Dt: 0.01}, Players: []losses.Player{player, player}}
	gain := 1 + math.Sqrt(4.0/3)
	for _, engine := range []losses.Engine{losses.Implicit(), losses.Unrolled(), losses.Analytic(), losses.Adjoint(), losses.Numeric()} {
		stack, err := game.NewStack(losses.Layout{Capacity: 2, Equilibrium: true})
		require.NoError(t, err)
		require.NoError(t, stack.Add(losses.Sample{State: []float64{1}}))
		objective, err := losses.NewObjective(losses.Problem{Stack: stack}, engine, 0)
		require.NoError(t, err)
		require.NoError(t, stack.Add(losses.Sample{State: []float64{1}}))
		forecast, err := objective.Forecast([]float64{1, 1}, true)
		require.NoError(t, err)
		require.InEpsilon(t, -gain, forecast.Inputs[0][0], 1e-9)
		require.InEpsilon(t, -gain, forecast.Inputs[1][0], 1e-9)
		// Raising both weights together moves each gain by 1/(6k − 6).
		slopes := forecast.InputJacobians[0].RawRowView(0)
		require.InEpsilon(t, -1/(6*gain-6), slopes[0]+slopes[1], 1e-6)
	}
}
