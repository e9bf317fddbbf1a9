package losses_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// foreign hides a parameterisation's shortcuts, as a user's own would lack them.
type foreign struct{ losses.Parameterisation }

func TestParameterisationsRoundTripProjectAndDifferentiate(t *testing.T) {
	random := testgame.New(1)
	basis, err := losses.Basis(
		matrix.Sym(matrix.Identity(3)),
		matrix.Sym(random.Matrix(3, 3, 0.2)),
		matrix.Sym(random.Matrix(3, 3, 0.2)),
	)
	require.NoError(t, err)
	pattern := losses.Pattern(mat.NewSymDense(3, []float64{0, 1, 0, 1, 0, 1, 0, 1, 0}))
	require.Equal(t, []string{"Q[1,1]", "Q[1,2]", "Q[2,2]", "Q[2,3]", "Q[3,3]"}, losses.Names(pattern))
	for _, weights := range []losses.Parameterisation{losses.Diagonal(3), losses.Full(3), losses.Cholesky(3), basis, pattern, foreign{losses.Cholesky(3)}} {
		_, count := weights.Dims()
		q, back := mat.NewSymDense(3, nil), make([]float64, count)
		for range 50 {
			theta := random.Vector(count)
			require.NoError(t, weights.Project(theta, 0.05))
			weights.Matrix(q, theta)
			require.Positive(t, matrix.SmallestEigenvalue(q))
			require.NoError(t, weights.Parameters(back, q))
			require.InDeltaSlice(t, theta, back, 1e-9)
			again := slices.Clone(theta)
			require.NoError(t, weights.Project(again, 0.05))
			require.Equal(t, theta, again)
		}
		problem, _ := randomProblem(t, 7, 3)
		problem.Weights = weights
		want, _ := gradientOf(t, problem, losses.Numeric(), back)
		for name, engine := range engines {
			got, _ := gradientOf(t, problem, engine, back)
			require.Less(t, matrix.Gap(got, want), 1e-6, name)
		}
	}
}

func TestFullProjectsToTheNearestPositiveMatrix(t *testing.T) {
	theta := []float64{1, 3, 1} // eigenvalues 4 and −2
	require.NoError(t, losses.Full(2).Project(theta, 1))
	require.InDeltaSlice(t, []float64{2.5, 1.5, 2.5}, theta, 1e-14)
}

func TestBadBasesAreRefused(t *testing.T) {
	eye, swap := matrix.Sym(matrix.Identity(2)), mat.NewSymDense(2, []float64{0, 1, 1, 0})
	_, err := losses.Basis(eye, eye)
	require.ErrorContains(t, err, "combination")
	_, err = losses.Scale(swap)
	require.ErrorContains(t, err, "negative eigenvalue")
	indefinite, err := losses.Basis(swap)
	require.NoError(t, err)
	require.ErrorContains(t, indefinite.Project([]float64{1}, 1e-6), "no positive Q")
}

func TestExactSamplingOfAnOscillatorInAnyUnits(t *testing.T) {
	const unit, dt = 1e9, 0.7
	phi, g, err := losses.Plant{A: mat.NewDense(2, 2, []float64{0, unit, -1 / unit, 0}), Dt: dt}.Discretise()
	require.NoError(t, err)
	sin, cos := math.Sincos(dt)
	require.InEpsilonSlice(t, []float64{cos, unit * sin, -sin / unit, cos}, matrix.Data(phi), 1e-14)
	require.InEpsilonSlice(t, []float64{sin, unit * (1 - cos), (cos - 1) / unit, sin}, matrix.Data(g), 1e-14)
}

func TestHiddenDirectionsMatchTheCountAndLeaveTheGainAlone(t *testing.T) {
	for seed := range 60 {
		random := testgame.New(seed)
		n := 1 + seed%6
		m := 1 + random.IntN(n)
		game := random.Game(n, m, 1)
		player, weights, gain := game.Players[0], losses.Full(n), random.Matrix(1, n, 0.3)
		theta, q := make([]float64, n*(n+1)/2), mat.NewSymDense(n, nil)
		require.NoError(t, weights.Parameters(theta, matrix.Sym(player.Q)))
		found, err := losses.Identify(
			losses.Model{Plant: losses.Plant{A: game.A}, B: player.B, R: player.R, OtherB: game.Players[1].B},
			weights,
			theta,
			gain,
		)
		require.NoError(t, err)
		require.Len(t, found.Hidden, (n-m)*(n-m+1)/2, "seed %d", seed)
		require.Equal(t, len(theta), found.Visible+len(found.Hidden))

		respond := func(theta []float64) *mat.Dense {
			weights.Matrix(q, theta)
			s, err := riccati.CARE(matrix.AddScaled(game.A, -1, matrix.Mul(game.Players[1].B, gain)), player.B, q, player.R)
			require.NoError(t, err)
			return s.K[0]
		}
		for _, direction := range found.Hidden {
			require.Less(
				t,
				matrix.Gap(respond(floats.AddScaledTo(slices.Clone(theta), theta, 0.2, direction)), respond(theta)),
				1e-9,
				"seed %d",
				seed,
			)
		}
	}
}
