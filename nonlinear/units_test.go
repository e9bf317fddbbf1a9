package nonlinear

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// The way to the answer must not depend on units either, or some units would converge where others do not.
func TestTheIteratesDoNotDependOnOneInputsUnit(t *testing.T) {
	iterate := func(unit float64) []float64 {
		game := crossing(2, 30, 0.1, 10)
		equations := game.Equations
		game.Equations = func(v Variables) (Equations, error) {
			v.Inputs = slices.Clone(v.Inputs)
			v.Inputs[0] = slices.Clone(v.Inputs[0])
			v.Inputs[0][0] = times(number(unit), v.Inputs[0][0])
			return equations(v)
		}
		x, goals := crossingStart(1, 2, 3)
		_, err := compile(t, game).Solve(t.Context(), x, Settings{Parameters: goals, Iterations: 8})
		var unfinished *ConvergenceError
		require.ErrorAs(t, err, &unfinished)
		return slices.Concat(unfinished.Last.States...)
	}
	require.InDeltaSlice(t, iterate(1), iterate(1e3), 1e-8)
}
