package riccati

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// The scales run from benign to hopeless, so that many equations lie near the limit of what doubling accepts.
func TestWhatDoublingAcceptsPassesVerificationAndIsTheSchurSolution(t *testing.T) {
	const trials = 600
	random, accepted := rand.New(rand.NewPCG(1, 1)), 0
	draw := func(rows, cols int, decades float64) *mat.Dense {
		m, scale := mat.NewDense(rows, cols, nil), math.Pow(10, decades*(random.Float64()-0.5))
		m.Apply(func(int, int, float64) float64 { return scale * random.NormFloat64() }, m)
		return m
	}
	for trial := range trials {
		n, m := 1+random.IntN(7), 1+random.IntN(3)
		seen, effort := draw(n, 1+random.IntN(n), 8), draw(m, m, 2)
		g, err := checkGame(Game{A: draw(n, n, 2), Discrete: trial%2 == 1, Players: []Player{{
			B: draw(n, m, 4), Q: matrix.Mul(seen, seen.T()), R: matrix.Mul(effort, effort.T()),
		}}})
		require.NoError(t, err)
		quick, ok := g.regulateByDoubling()
		if !ok {
			continue
		}
		accepted++
		_, err = g.verified(quick.values, quick.iterations, quick.stop)
		require.NoError(t, err, trial)
		slow, err := g.regulateBySchur()
		require.NoError(t, err, trial)
		require.LessOrEqual(t, matrix.Gap(quick.values[0], slow.values[0]), lastDigits, trial)
		reported := quick.solution().Residual
		quick.knownResidual = nil
		require.InDelta(t, quick.solution().Residual, reported, 1e-3*reported+1e-28, trial)
	}
	require.Greater(t, accepted, trials/2)
	require.Less(t, accepted, trials)
}
