package losses_test

import (
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
)

// Q = diag(exp θ) is positive by itself. Its derivative and its inverse follow from the one line.
func ExampleParameterise() {
	weights, err := losses.Parameterise(make([]float64, 2), G.Exp)
	if err != nil {
		log.Fatal(err)
	}
	theta, slope := make([]float64, 2), mat.NewSymDense(2, nil)
	if err := weights.Parameters(theta, mat.NewDiagDense(2, []float64{100, 25})); err != nil {
		log.Fatal(err)
	}
	weights.Derivative(slope, theta, 1)
	fmt.Printf("θ = %.6f, and ∂Q₂₂/∂θ₂ = %.6f\n", theta, slope.At(1, 1))
	// Output: θ = [4.605170 3.218876], and ∂Q₂₂/∂θ₂ = 25.000000
}

func TestParameteriseFindsWeightsOfAnySize(t *testing.T) {
	weights, err := losses.Parameterise(make([]float64, 2), G.Exp)
	require.NoError(t, err)
	for _, want := range [][]float64{{1e-12, 1e-4}, {1e9, 1e-6}, {3, 1e15}} {
		theta := make([]float64, 2)
		require.NoError(t, weights.Parameters(theta, mat.NewDiagDense(2, want)))
		require.InDeltaSlice(t, []float64{math.Log(want[0]), math.Log(want[1])}, theta, 1e-10)
	}
}

func TestParameteriseMatchesTheBuiltInOnEveryEngine(t *testing.T) {
	full, err := losses.Parameterise([]float64{1, 0, 1}, func(theta *G.Node) (*G.Node, error) {
		at := func(i int) *G.Node { return G.Must(G.Slice(theta, G.S(i))) }
		return autodiff.Assemble([][]*G.Node{{at(0), at(1)}, {at(1), at(2)}})
	})
	require.NoError(t, err)
	problem, _ := randomProblem(t, 3, 2)
	problem.Weights = losses.Full(2)
	theta := []float64{2, 0.3, 1}
	want, _ := gradientOf(t, problem, losses.Analytic(), theta)
	problem.Weights = full
	for name, engine := range engines {
		got, _ := gradientOf(t, problem, engine, theta)
		require.Less(t, matrix.Gap(got, want), 1e-6, name)
	}
	indefinite := []float64{1, 3, 1}
	require.NoError(t, full.Project(indefinite, 1e-6))
	require.InDeltaSlice(t, []float64{2, 2, 2}, indefinite, 1e-5)
	require.True(t, matrix.Semidefinite(lsq.Matrix(full, indefinite)))
}

// halved has a wrong Derivative.
type halved struct{ losses.Parameterisation }

func (h halved) Derivative(dq *mat.SymDense, theta []float64, i int) {
	h.Parameterisation.Derivative(dq, theta, i)
	dq.ScaleSym(0.5, dq)
}

func TestTheWitnessesDoNotTrustADerivative(t *testing.T) {
	problem, _ := randomProblem(t, 5, 3)
	problem.Weights = losses.Cholesky(3)
	theta := make([]float64, 6)
	require.NoError(t, problem.Weights.Parameters(theta, testgame.New(1).Positive(3)))
	want, _ := gradientOf(t, problem, losses.Implicit(), theta)
	problem.Weights = halved{problem.Weights}
	for name, gap := range map[string]float64{"implicit": 0.5, "unrolled": 0, "numeric": 0} {
		got, _ := gradientOf(t, problem, engines[name], theta)
		require.InDelta(t, gap, matrix.Gap(got, want), 1e-7, name)
	}
}
