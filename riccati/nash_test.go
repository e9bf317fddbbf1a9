package riccati_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

func TestNashMatchesTheSymmetricScalarGame(t *testing.T) {
	for count := 1; count <= 5; count++ {
		game := riccati.Game{A: square(-1)}
		for range count {
			game.Players = append(game.Players, riccati.Player{B: square(1), Q: square(3)})
		}
		s, err := riccati.Nash(game, nil)
		require.NoError(t, err)
		c := float64(2*count - 1) // c·p² + 2p − 3 = 0
		for _, p := range s.P {
			require.InEpsilon(t, (math.Sqrt(1+3*c)-1)/c, p.At(0, 0), 1e-13)
		}
	}
}

// cost returns the value matrix of player k under any gains, from a Lyapunov equation alone.
func cost(t *testing.T, game riccati.Game, gains []*mat.Dense, k int) *mat.SymDense {
	closed, weight := mat.DenseCopyOf(game.A), mat.DenseCopyOf(game.Players[k].Q)
	for j, gain := range gains {
		closed.Sub(closed, matrix.Mul(game.Players[j].B, gain))
		r := game.Players[k].Cross[j]
		if j == k {
			r = game.Players[k].R
		}
		weight.Add(weight, matrix.Mul(gain.T(), r, gain))
	}
	value, err := riccati.Lyapunov(closed, matrix.Sym(weight))
	require.NoError(t, err)
	return value
}

func TestNoPlayerGainsByLeavingTheEquilibrium(t *testing.T) {
	for seed := range 90 {
		random := testgame.New(seed)
		game := random.Game(1+seed%6, []int{1 + seed%2, 2, 1}[:2+seed%4/2]...)
		s, err := riccati.Nash(game, nil)
		require.NoError(t, err, "seed %d", seed)
		require.Less(t, s.Residual, 1e-11, "seed %d", seed)
		require.Negative(t, real(s.Poles[0]))
		for k, gain := range s.K {
			require.Less(t, matrix.Gap(cost(t, game, s.K, k), s.P[k]), 1e-10, "seed %d", seed)
			rows, cols := gain.Dims()
			s.K[k] = matrix.AddScaled(gain, 1, random.Matrix(rows, cols, 1e-3))
			require.Greater(t, mat.Trace(cost(t, game, s.K, k)), mat.Trace(s.P[k]), "seed %d", seed)
			s.K[k] = gain
		}
	}
}

func TestPlayersWhoCanOnlyStabiliseTogether(t *testing.T) {
	eye := matrix.Identity(2)
	s, err := riccati.Nash(
		riccati.Game{A: eye, Players: []riccati.Player{{B: column(1, 0), Q: eye}, {B: column(0, 1), Q: eye}}},
		nil,
	)
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{1 + math.Sqrt2, 0}, matrix.Flat(s.K[0]), 1e-13)
}

func TestStartChoosesAmongEquilibriaAndSweepsAreBounded(t *testing.T) {
	player := riccati.Player{B: square(1), Q: square(1)}
	game := riccati.Game{A: square(3), Players: []riccati.Player{player, player}}
	first, err := riccati.Nash(game, nil)
	require.NoError(t, err)
	second, err := riccati.Nash(game, &riccati.Settings{Start: []mat.Matrix{square(0), square(6)}})
	require.NoError(t, err)
	require.InEpsilon(t, 3+math.Sqrt(8), first.K[0].At(0, 0), 1e-12)
	require.InEpsilon(t, 3+math.Sqrt(8), second.K[1].At(0, 0), 1e-12)

	_, err = riccati.Nash(testgame.New(1).Game(3, 1, 1), &riccati.Settings{MaxSweeps: 2})
	require.ErrorAs(t, err, new(*riccati.NoConvergenceError))
}

func TestSlowSweepsAreFinishedByNewton(t *testing.T) {
	player := riccati.Player{B: square(1), Q: square(1)}
	s, err := riccati.Nash(riccati.Game{A: square(0.99), Players: []riccati.Player{player, player}}, nil)
	require.NoError(t, err)
	require.InEpsilon(t, (0.99+math.Sqrt(0.99*0.99+3))/3, s.K[0].At(0, 0), 1e-11)
}

func TestTrackerFollowsTheColdSolverWithoutAllocating(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 7, 12} {
		for _, inputs := range [][]int{{n + 1}, {1 + n/2, 1 + n/3}} {
			game := testgame.New(n).Game(n, inputs...)
			tracker, err := riccati.NewTracker(game)
			require.NoError(t, err)
			weights := make([]mat.Matrix, len(inputs))
			moving := game.Players[0].Q.(*mat.SymDense)
			weights[0] = moving
			require.Zero(t, testing.AllocsPerRun(20, func() {
				moving.SetSym(0, 0, 1.01*moving.At(0, 0))
				err = tracker.Update(nil, weights...)
			}))
			require.NoError(t, err)
			cold, err := riccati.Nash(game, nil)
			require.NoError(t, err)
			require.Less(t, matrix.Gap(tracker.K(0), cold.K[0]), 1e-12, "n = %d", n)
			require.Less(t, tracker.Solution().Residual, 1e-13)
		}
	}
}

func TestTrackerFallsBackAndSurvivesFailure(t *testing.T) {
	tracker, err := riccati.NewTracker(
		riccati.Game{A: square(-1), Players: []riccati.Player{{B: square(1), Q: square(3)}}},
	)
	require.NoError(t, err)
	require.NoError(t, tracker.Update(square(4), square(9)), "the old gain does not stabilise the new plant")
	require.InEpsilon(t, 9, tracker.P(0).At(0, 0), 1e-14)
	require.ErrorAs(t, tracker.Update(square(0), square(-1)), new(*riccati.ImaginaryAxisError))
	require.InEpsilon(t, 9, tracker.K(0).At(0, 0), 1e-14)
	require.NoError(t, tracker.Update(nil, square(0)))
	require.InEpsilon(t, 8, tracker.K(0).At(0, 0), 1e-14)
}

func TestForwardAndReverseDerivativesMatchDifferences(t *testing.T) {
	for seed := range 20 {
		random := testgame.New(seed)
		n := 1 + seed%4
		game := random.Game(n, 1, 2)
		s, err := riccati.Nash(game, nil)
		require.NoError(t, err)
		derivative, err := s.Derivative()
		require.NoError(t, err)
		direction, seedK := random.Positive(n), random.Matrix(2, n, 1)
		forward, err := derivative.Gains(0, direction)
		require.NoError(t, err)
		reverse, err := derivative.Pullback(nil, []mat.Matrix{nil, seedK})
		require.NoError(t, err)
		require.InEpsilon(t, matrix.Dot(seedK, forward[1]), matrix.Dot(reverse.Players[0].Q, direction), 1e-10)

		q := game.Players[0].Q
		at := func(step float64) *mat.Dense {
			game.Players[0].Q = matrix.AddScaled(q, step, direction)
			moved, err := riccati.Nash(game, nil)
			require.NoError(t, err)
			return moved.K[1]
		}
		require.Less(t, matrix.Gap(matrix.Scaled(1/2e-5, matrix.AddScaled(at(1e-5), -1, at(-1e-5))), forward[1]), 1e-6)
	}
}
