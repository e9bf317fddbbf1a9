package riccati_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// scalarGame has B = R = 1 and the given Q for each player.
func scalarGame(a float64, weights ...float64) riccati.Game {
	game := riccati.Game{A: square(a)}
	for _, q := range weights {
		game.Players = append(game.Players, riccati.Player{B: square(1), Q: square(q)})
	}
	return game
}

func zeroSum(a, b, disturbance, q mat.Matrix, gamma float64) riccati.Game {
	_, m := b.Dims()
	_, d := disturbance.Dims()
	price := matrix.Scaled(gamma*gamma, matrix.Identity(d))
	return riccati.Game{A: a, Players: []riccati.Player{
		{B: b, Q: q, Cross: []mat.Matrix{nil, matrix.Scaled(-1, price)}},
		{B: disturbance, Q: matrix.Scaled(-1, q), R: price, Cross: []mat.Matrix{matrix.Scaled(-1, matrix.Identity(m))}},
	}}
}

func TestZeroSumGamesAreSolvedUpToTheCriticalPrice(t *testing.T) {
	// An opponent on the same input leaves the regulator of a double integrator with B² = 1 − 1/γ².
	cart := func(gamma float64) riccati.Game {
		return zeroSum(square(0, 1, 0, 0), column(0, 1), column(0, 1), square(1, 0, 0, 0), gamma)
	}
	for _, gamma := range []float64{5, 1.2, 1.001} {
		set, err := riccati.Equilibria(t.Context(), cart(gamma), nil)
		require.NoError(t, err)
		require.True(t, set.Complete)
		require.Len(t, set.Solutions, 1)
		b := math.Sqrt(1 - 1/(gamma*gamma))
		require.InEpsilonSlice(t, []float64{1 / b, math.Sqrt(2/b) / b}, matrix.Flat(set.Solutions[0].K[0]), 1e-11)
	}
	var none *riccati.NoEquilibriumError
	_, err := riccati.Nash(cart(0.9), nil)
	require.ErrorAs(t, err, &none)
	require.True(t, none.Proved)
	require.ErrorContains(t, err, "saddle point")
	require.NotContains(t, err.Error(), "undamped")
}

func TestAllEquilibriaOfLikePlayersAreListedInOrder(t *testing.T) {
	set, err := riccati.Equilibria(t.Context(), scalarGame(3, 1, 1), nil)
	require.NoError(t, err)
	require.True(t, set.Complete)
	require.Len(t, set.Solutions, 3)
	for i, want := range []float64{3 - math.Sqrt(8), 1 + math.Sqrt(12)/3, 3 + math.Sqrt(8)} {
		s := set.Solutions[i]
		require.InEpsilon(t, want, s.P[0].At(0, 0), 1e-13)
		// The slope of a best response to the other's gain is −p/λ.
		rate, err := s.SweepRate()
		require.NoError(t, err)
		require.InEpsilon(t, want*s.P[1].At(0, 0)/math.Pow(real(s.Poles[0]), 2), rate, 1e-12)
		require.Equal(t, i == 1, rate > 1)
	}

	set, err = riccati.Equilibria(t.Context(), scalarGame(20, 1, 2, 3, 4, 5), nil)
	require.NoError(t, err)
	require.True(t, set.Complete)
	require.Len(t, set.Solutions, 1<<5-1)

	set, err = riccati.Equilibria(t.Context(), scalarGame(1, 1, 1), nil)
	require.NoError(t, err)
	require.Len(t, set.Solutions, 1, "a triple root")
	require.InDelta(t, 1, set.Solutions[0].P[0].At(0, 0), 1e-4)
}

// A second state that decays by itself leaves the equilibria as they are, and takes the game to the search.
func TestTheProofsForOneStateAgreeWithTheSearch(t *testing.T) {
	several := 0
	for seed := range 24 {
		random := testgame.New(seed)
		game := wideGame(seed, 1, 1, 2)
		game.A = square(4 * random.NormFloat64())
		wide := game
		wide.A, wide.Players = square(game.A.At(0, 0), 0, 0, -0.5), nil
		for k := range game.Players {
			p := &game.Players[k]
			if seed%4 != 0 {
				p.Cross = nil
			}
			embed := column(1, 0)
			wide.Players = append(wide.Players, riccati.Player{
				B: matrix.Mul(embed, p.B), Q: square(p.Q.At(0, 0), 0, 0, 1), R: p.R, N: matrix.Mul(embed, p.N), Cross: p.Cross,
			})
		}
		proved, err := riccati.Equilibria(t.Context(), game, nil)
		require.NoError(t, err)
		searched, err := riccati.Equilibria(t.Context(), wide, &riccati.SearchSettings{Starts: 40})
		require.NoError(t, err)
		require.True(t, proved.Complete, "seed %d", seed)
		require.False(t, searched.Complete)
		require.Len(t, searched.Solutions, len(proved.Solutions), "seed %d", seed)
		for i, s := range proved.Solutions {
			require.InEpsilon(t, s.P[0].At(0, 0), searched.Solutions[i].P[0].At(0, 0), 1e-10)
		}
		several += min(len(proved.Solutions)-1, 1)
	}
	require.Greater(t, several, 5)
}

func TestARefusalSaysWhatWasTriedAndWhatIsKnown(t *testing.T) {
	var none *riccati.NoEquilibriumError
	_, err := riccati.Nash(scalarGame(0, -1, -4), nil)
	require.NoError(t, err, "the player who minds the motion less stabilises it")

	_, err = riccati.Nash(scalarGame(0, -1, -1), nil)
	require.ErrorAs(t, err, &none)
	require.True(t, none.Proved, "the only root has its pole at zero")

	negative := riccati.Player{B: matrix.Identity(2), Q: square(-1, 0, 0, -1)}
	_, err = riccati.Nash(riccati.Game{A: square(0, 1, -1, 0), Players: []riccati.Player{negative, negative}}, nil)
	require.ErrorAs(t, err, &none)
	require.False(t, none.Proved)
	require.ErrorContains(t, err, "200 random starts")

	careless := riccati.Player{B: column(0, 1), Q: square(0, 0, 0, 1)}
	_, err = riccati.Nash(riccati.Game{A: square(0, 1, 0, 0), Players: []riccati.Player{careless, careless}}, nil)
	require.ErrorContains(t, err, "undamped mode")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = riccati.NashContext(ended, scalarGame(3, 1, 1), nil)
	require.ErrorIs(t, err, context.Canceled)
}

func TestATrackerStaysOnItsBranchOrSaysSo(t *testing.T) {
	near := &riccati.Settings{Near: []mat.Matrix{square(2), square(2)}}
	symmetric, err := riccati.Nash(scalarGame(3, 1, 1), near)
	require.NoError(t, err)
	tracker, err := symmetric.Tracker()
	require.NoError(t, err)
	// The way down passes the point where the three equilibria merge, and the way up passes it again.
	for _, a := range []float64{3.01, 10, 2, -1, 0.5, 4} {
		require.NoError(t, tracker.Update(square(a), nil, nil))
		require.InEpsilon(t, (a+math.Sqrt(a*a+3))/3, tracker.K(0).At(0, 0), 1e-12, "a = %v", a)
	}

	// The first player does most of the work, until the second cares so much that this is no equilibrium.
	for _, steps := range []int{1, 300} {
		free, err := riccati.NewTracker(scalarGame(3, 1, 1))
		require.NoError(t, err)
		chosen, err := free.Solution().Tracker()
		require.NoError(t, err)
		var last error
		for i := 1; i <= steps; i++ {
			q := square(1 + 29*float64(i)/float64(steps))
			require.NoError(t, free.Update(nil, nil, q))
			if last == nil {
				last = chosen.Update(nil, nil, q)
			}
		}
		require.Equal(t, 1, free.Jumps())
		require.Less(t, free.K(0).At(0, 0), free.K(1).At(0, 0))
		require.ErrorAs(t, last, new(*riccati.BranchError))
		require.Greater(t, chosen.K(0).At(0, 0), chosen.K(1).At(0, 0))
	}
}
