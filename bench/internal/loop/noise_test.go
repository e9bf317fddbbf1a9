package loop_test

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// overSeeds runs seeds 1 to count.
func overSeeds(t *testing.T, count int, overrides ...string) []*loop.Result {
	results := make([]*loop.Result, count)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range results {
		s := load(t, "hri", append(slices.Clone(overrides), fmt.Sprint("seed=", i+1))...)
		group.Go(func() (err error) {
			results[i], err = loop.Run(t.Context(), s, loop.Options{})
			return err
		})
	}
	require.NoError(t, group.Wait())
	return results
}

func slow() bool { return os.Getenv("PACE_SLOW_TESTS") != "" }

func TestKalmanUnderMeasurementNoise(t *testing.T) {
	const seeds = 4
	var errors []float64
	for _, result := range overSeeds(t, seeds, kalman, "noise.measurement=[0.01, 0.1]") {
		require.False(t, result.Diverged)
		errors = append(errors, max(result.Players[0].FinalError, result.Players[1].FinalError))
	}
	t.Logf("median %.2f %%, worst %.2f %%", 100*slices.Sorted(slices.Values(errors))[seeds/2], 100*slices.Max(errors))
	require.Less(t, slices.Sorted(slices.Values(errors))[seeds/2], 0.01)
	require.Less(t, slices.Max(errors), 0.02)
}

// With these seeds, filters that take the peer's own error for a change of Q restart each other to the end.
func TestKalmanFiltersDoNotKeepRestartingEachOther(t *testing.T) {
	for _, seed := range []string{"seed=6096971193203428", "seed=7826100333043881"} {
		for _, player := range play(t, "hri", kalman, "noise.measurement=[0.01, 0.1]", seed, "duration=18").Players {
			require.NotNil(t, player.SettleTime, seed)
			require.Less(t, *player.SettleTime, 10.0, seed)
		}
	}
}

// cramerRao returns the least standard deviation of each parameter for an unbiased estimator that sees
// the whole run and knows the other's gain. The noise acts on the velocity, and K's slope is a difference.
func cramerRao(t *testing.T, noise string) (bounds []float64) {
	s := load(t, "hri", "learner.method=oracle", noise)
	moment := mat.NewDense(2, 2, nil)
	_, err := loop.Run(t.Context(), s, loop.Options{Watch: func(row *loop.Row) error {
		moment.RankOne(moment, 1, mat.NewVecDense(2, row.X), mat.NewVecDense(2, row.X))
		return nil
	}})
	require.NoError(t, err)
	game := s.Game()
	nash, err := riccati.Nash(game, nil)
	require.NoError(t, err)
	for k, player := range game.Players {
		slopes := mat.NewDense(2, 2, nil)
		for i := range 2 {
			q := scenario.Sym(s.Players[k].Q)
			q.SetSym(i, i, q.At(i, i)+1e-5)
			moved, err := riccati.CARE(matrix.AddScaled(game.A, -1, matrix.Mul(player.B, nash.K[1-k])), player.B, q, nil)
			require.NoError(t, err)
			slopes.SetRow(
				i,
				matrix.Data(matrix.Scaled(1e5*s.Dt/6/s.Noise.Process[1], matrix.AddScaled(moved.K[0], -1, nash.K[k]))),
			)
		}
		var covariance mat.Dense
		require.NoError(t, covariance.Inverse(matrix.Mul(slopes, moment, slopes.T())))
		bounds = append(bounds, math.Sqrt(covariance.At(0, 0)), math.Sqrt(covariance.At(1, 1)))
	}
	return bounds
}

func TestPopulationUnderProcessNoiseComesNearTheCramerRaoBound(t *testing.T) {
	if !slow() {
		t.Skip("set PACE_SLOW_TESTS=1")
	}
	const seeds, noise = 40, "noise.process=[0.001, 0.01]"
	var covered, squares, claimed [4]float64
	results := overSeeds(t, seeds, "learner.rule=concurrent", noise)
	for _, result := range results {
		for i, p := range parameters(result) {
			deviation := *result.Players[i/2].StandardErrors[p.Name]
			if math.Abs(p.Estimate-p.True) <= 1.96*deviation {
				covered[i]++
			}
			squares[i] += p.Error * p.Error / seeds
			claimed[i] += deviation / p.True / seeds
		}
	}
	for i, bound := range cramerRao(t, noise) {
		bound /= parameters(results[0])[i].True
		t.Logf("parameter %d: covered %.1f %%, rms error %.2f %%, mean standard error %.2f %%, Cramér-Rao %.2f %%",
			i+1, 100*covered[i]/seeds, 100*math.Sqrt(squares[i]), 100*claimed[i], 100*bound)
		assert.GreaterOrEqual(t, covered[i], 0.88*seeds)
		assert.Less(t, math.Sqrt(squares[i]), 2*bound)
		assert.Greater(t, claimed[i], bound)
	}
}
