package riccati_test

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// population returns the number of seeds for a test: few, unless slow tests are asked for.
func population(quick, slow int) int {
	if os.Getenv("PACE_SLOW_TESTS") != "" {
		return slow
	}
	return quick
}

// basis is a change of the states, x = forward·z.
type basis struct{ forward, inverse *mat.Dense }

// randomBasis is of one of four kinds: the same states, a rotation, a rotation and units
// over eight decades, or a skew basis and such units.
func randomBasis(random testgame.Source, n, kind int) basis {
	b := basis{matrix.Identity(n), matrix.Identity(n)}
	if kind == 0 {
		return b
	}
	stretch := func(decades float64) {
		scale, back := make([]float64, n), make([]float64, n)
		for i := range scale {
			scale[i] = math.Pow(10, decades*(random.Float64()-0.5))
			back[i] = 1 / scale[i]
		}
		b = basis{matrix.Mul(matrix.Diagonal(scale...), b.forward), matrix.Mul(b.inverse, matrix.Diagonal(back...))}
	}
	rotate := func() {
		var qr mat.QR
		var rotation mat.Dense
		qr.Factorize(random.Matrix(n, n, 1))
		qr.QTo(&rotation)
		b = basis{matrix.Mul(&rotation, b.forward), matrix.Mul(b.inverse, rotation.T())}
	}
	rotate()
	if kind == 3 {
		stretch(1.5)
		rotate()
	}
	if kind >= 2 {
		stretch(8)
	}
	return b
}

func (b basis) plant(a mat.Matrix) *mat.Dense { return matrix.Mul(b.forward, a, b.inverse) }

func (b basis) weight(q mat.Matrix) *mat.SymDense {
	return matrix.Sym(matrix.Mul(b.inverse.T(), q, b.inverse))
}

// undamped returns a plant whose first states are a Jordan chain on the boundary of stability, less the given damping.
// The chain is at rest or vibrates. The other states drive it, and it does not drive them.
func undamped(random testgame.Source, discrete bool, damping float64) (a *mat.Dense, chain int) {
	order, rest, frequency := 1+random.IntN(3), 1+random.IntN(3), 0.3+2*random.Float64()
	mode := square(-damping)
	switch vibrates := random.IntN(2) == 0; {
	case discrete && vibrates:
		sin, cos := math.Sincos(frequency)
		mode = matrix.Scaled(1-damping, square(cos, sin, -sin, cos))
	case discrete:
		mode = square((1 - damping) * float64(1-2*random.IntN(2)))
	case vibrates:
		mode = square(-damping, frequency, -frequency, -damping)
	}
	size, _ := mode.Dims()
	chain = order * size
	a = mat.NewDense(chain+rest, chain+rest, nil)
	for i := 0; i < chain; i += size {
		matrix.Block(a, i, i, size, size).Copy(mode)
	}
	for i := range chain - size {
		a.Set(i, i+size, 1)
	}
	matrix.Block(a, 0, chain, chain+rest, rest).Copy(random.Matrix(chain+rest, rest, 0.7))
	return a, chain
}

func TestPopulationOfSingularLyapunovEquationsIsRefused(t *testing.T) {
	_, err := riccati.Lyapunov(square(0, 1, 0, 0, 0, 1, -1, 1, 1), matrix.Identity(3))
	require.ErrorAs(t, err, new(*riccati.SingularError), "the eigenvalues are 1, 1 and −1")

	for seed := range population(200, 4000) {
		discrete, solve := seed%2 == 1, riccati.Lyapunov
		if discrete {
			solve = riccati.DiscreteLyapunov
		}
		for _, damping := range []float64{0, 0.3} {
			random := testgame.New(seed)
			a, chain := undamped(random, discrete, damping)
			n, _ := a.Dims()
			if seed%16 >= 8 && damping == 0 {
				// The chain moves off the boundary, and the next state mirrors it.
				a.Zero()
				for i := range n {
					a.Set(i, i, 2)
					a.Set(i, min(i+1, n-1), 2)
				}
				a.Set(chain, chain, map[bool]float64{false: -2, true: 0.5}[discrete])
			}
			b, q := randomBasis(random, n, seed/2%4), random.Positive(n)
			x, err := solve(b.plant(a), b.weight(q))
			if damping == 0 {
				require.ErrorAs(t, err, new(*riccati.SingularError), "seed %d", seed)
				continue
			}
			require.NoError(t, err, "seed %d", seed)
			plain, err := solve(a, q)
			require.NoError(t, err)
			condition, err := riccati.LyapunovCondition(b.plant(a), discrete)
			require.NoError(t, err)
			require.Less(t, matrix.Gap(matrix.Mul(b.forward.T(), x, b.forward), plain), 1e-12*condition, "seed %d", seed)
		}
	}
}

// marginalGame has an undamped chain that every Q weighs with the given weight.
func marginalGame(seed, players int, weight float64) riccati.Game {
	random := testgame.New(seed)
	game := riccati.Game{Discrete: seed%2 == 1}
	a, chain := undamped(random, game.Discrete, 0)
	n, _ := a.Dims()
	b := randomBasis(random, n, seed/2%4)
	game.A = b.plant(a)
	for range players {
		q := matrix.Scaled(weight, matrix.Identity(n))
		matrix.Block(q, chain, chain, n-chain, n-chain).Copy(random.Positive(n - chain))
		input := matrix.Mul(b.forward, random.Matrix(n, 1+random.IntN(3), 1))
		game.Players = append(game.Players, riccati.Player{B: input, Q: b.weight(q)})
	}
	return game
}

func TestPopulationOfMarginalRegulatorsIsRefusedAndItsNeighboursAreSolved(t *testing.T) {
	for seed := range population(120, 4000) {
		_, err := riccati.Nash(marginalGame(seed, 1, 0), nil)
		require.Error(t, err, "seed %d", seed)
		tracker, err := riccati.NewTracker(marginalGame(seed, 1, 1e-4))
		require.NoError(t, err, "seed %d", seed)
		require.Error(t, tracker.Follow(marginalGame(seed, 1, 0)), "seed %d", seed)
	}
}

// Such a game can have a true equilibrium, at which each player damps the chain because the other's input carries it
// into the weighted states. Unlike a marginal one, that is well-conditioned.
func TestPopulationOfMarginalGamesIsRefusedOrSolvedWithAMargin(t *testing.T) {
	solved, count := 0, population(2, 100)
	for seed := range count {
		set, err := riccati.Equilibria(t.Context(), marginalGame(seed, 2, 0), &riccati.SearchSettings{Starts: 4, Limit: 1})
		if err != nil {
			continue
		}
		solved++
		accuracy, err := set.Solutions[0].Accuracy()
		require.NoError(t, err, "seed %d", seed)
		require.Less(t, accuracy.Error, 1e-9, "seed %d", seed)
	}
	t.Logf("%d of %d have an equilibrium with a margin", solved, count)
}

// The same regulator in other states has the same P, so the difference is the error of both.
func TestPopulationOfErrorEstimatesCoversTheTrueErrors(t *testing.T) {
	var ratios []float64
	for seed := range population(40, 1000) {
		random, n := testgame.New(seed), 2+seed%9
		game := riccati.Game{A: random.Matrix(n, n, 0.6), Discrete: seed%2 == 1}
		game.Players = []riccati.Player{{B: random.Matrix(n, 1, 1), Q: random.Positive(n)}}
		b, p := randomBasis(random, n, 1), game.Players[0]
		rotated := riccati.Game{A: b.plant(game.A), Discrete: game.Discrete}
		rotated.Players = []riccati.Player{{B: matrix.Mul(b.forward, p.B), Q: b.weight(p.Q)}}
		plain, err := riccati.Nash(game, nil)
		require.NoError(t, err, "seed %d", seed)
		s, err := riccati.Nash(rotated, nil)
		require.NoError(t, err, "seed %d", seed)
		accuracy, err := s.Accuracy()
		require.NoError(t, err)
		ratios = append(ratios, matrix.Gap(s.P[0], b.weight(plain.P[0]))/accuracy.Error)
	}
	slices.Sort(ratios)
	median, worst := ratios[len(ratios)/2], ratios[len(ratios)-1]
	t.Logf("true error over estimate: least %.2g, median %.2g, largest %.2g", ratios[0], median, worst)
	require.Greater(t, median, 0.1)
	require.Less(t, worst, 100.0)
}

func TestPopulationOfExtremeEntriesGivesFiniteResultsOrErrors(t *testing.T) {
	extremes := []float64{0, 0, 1, -1, 1e-300, 1e-160, 1e-20, 1e20, 1e160, -1e160, 1e300}
	for seed := range population(30, 600) {
		random := testgame.New(seed)
		game := wideGame(seed, 1+seed%3, []int{1, 2}[:1+seed/2%2]...)
		for range 2 {
			p := &game.Players[random.IntN(len(game.Players))]
			entry := []*mat.Matrix{&game.A, &p.B, &p.Q, &p.R, &p.N}[random.IntN(5)]
			*entry = matrix.Scaled(extremes[random.IntN(len(extremes))], *entry)
		}
		if set, err := riccati.Equilibria(t.Context(), game, &riccati.SearchSettings{Starts: 2}); err == nil {
			for _, s := range set.Solutions {
				require.True(t, kernel.Finite(matrix.MaxAbs(s.P[0]), matrix.MaxAbs(s.K[0]), s.Residual), "seed %d", seed)
				if accuracy, err := s.Accuracy(); err == nil {
					require.False(t, math.IsNaN(accuracy.Error), "seed %d", seed)
				}
			}
		}
		if !game.Discrete {
			continue
		}
		if s, err := riccati.FiniteHorizon(
			t.Context(),
			riccati.Horizon{Length: 3, Stages: []riccati.Game{game}},
		); err == nil {
			require.True(t, kernel.Finite(matrix.MaxAbs(s.P[0][0]), matrix.MaxAbs(s.K[0][0])), "seed %d", seed)
		}
	}
}
