package agents_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// A peer whose whole cost is c times as large plays the same. So must its observer, with c times the estimate.
func TestTheObserverDoesNotDependOnTheUnitOfThePeersCost(t *testing.T) {
	observe := func(c float64) (inputs []float64, estimate mat.Matrix) {
		b, weight := mat.NewDense(2, 1, []float64{0, 0.2}), func(v float64) mat.Matrix { return matrix.Diagonal(c * v) }
		agent, err := agents.New(agents.Config{
			Plant:   losses.Plant{A: mat.NewDense(2, 2, []float64{0, 1, 0, -0.1}), Dt: 0.01},
			Players: []agents.Player{{B: b}, {B: b, R: weight(1), Cross: []mat.Matrix{weight(0.3)}}},
			Cost:    mat.NewDiagDense(2, []float64{50, 20}), Method: agents.Observer, ObserverGain: c,
		})
		require.NoError(t, err)
		inputs = make([]float64, 200)
		for i := range inputs {
			sin, cos := math.Sincos(0.01 * float64(i))
			require.NoError(t, agent.Step(inputs[i:i+1], []float64{3 * cos, -3 * sin}))
		}
		q, _ := agent.Estimate(1)
		return inputs, matrix.Scaled(1/c, q)
	}
	wantInputs, want := observe(1)
	inputs, estimate := observe(7)
	require.InDeltaSlice(t, wantInputs, inputs, 1e-9)
	require.Less(t, matrix.Gap(estimate, want), 1e-9)
}
