package loop_test

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

const (
	gaussNewton = "learner.rule=gauss-newton"
	kalman      = "learner.rule=kalman"
)

func load(t *testing.T, name string, overrides ...string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Load(name, scenario.ForRun, overrides...)
	require.NoError(t, err)
	return s
}

func play(t *testing.T, name string, overrides ...string) *loop.Result {
	t.Helper()
	result, err := loop.Run(t.Context(), load(t, name, overrides...), loop.Options{Diagnose: true})
	require.NoError(t, err)
	return result
}

func parameters(result *loop.Result) []loop.Parameter {
	return slices.Concat(result.Players[0].Parameters, result.Players[1].Parameters)
}

func TestTable2(t *testing.T) {
	for _, c := range []struct {
		run               []string
		times, deviations []float64
	}{
		{[]string{"hri-table2"}, []float64{4.28, 7.10, 6.20, 6.80}, []float64{22.76, 26.86, 23.97, 25.87}},
		{[]string{"hri-table2", "learner.method=complete-info"}, []float64{6.19, 9.28, 8.14, 7.08},
			[]float64{23.67, 25.72, 25.70, 24.52}},
		{[]string{"hri-table2", "learner.method=observer", "x0.0=-10"}, []float64{12.14, 19.09, 14.02, 15.18},
			[]float64{22.35, 126.34, 32.28, 45.93}},
		{[]string{"hri"}, []float64{4.23, 7.06, 6.16, 5.93}, nil},
	} {
		for i, p := range parameters(play(t, c.run[0], c.run[1:]...)) {
			require.Equal(t, c.times[i], *p.SettleTime, c.run)
			if c.deviations != nil {
				require.InDelta(t, c.deviations[i], 100*p.ErrorStd, 0.005, c.run)
			}
		}
	}
}

func TestEveryEngineGivesTheSameRun(t *testing.T) {
	want := play(t, "hri", "duration=0.5")
	for _, engine := range []string{"unrolled", "analytic", "adjoint", "numeric"} {
		got := play(t, "hri", "duration=0.5", "learner.engine="+engine)
		require.Less(t, matrix.Gap(matrix.FromRows(got.Players[0].QEstimate),
			matrix.FromRows(want.Players[0].QEstimate)), 1e-7, engine)
	}
}

func TestTheOraclePaysTheValueOfTheGame(t *testing.T) {
	overrides := []string{"learner.method=oracle", "jump=null", "dt=1e-4", "duration=10",
		"players.0.cross={robot: 0.5}"}
	nash, err := riccati.Nash(load(t, "hri", overrides...).Game(), nil)
	require.NoError(t, err)
	for k, player := range play(t, "hri", overrides...).Players {
		require.InEpsilon(t, 100*nash.P[k].At(0, 0), *player.Cost, 1e-3)
		require.InEpsilon(t, *player.NashCost, *player.Cost, 1e-12)
	}
}

// inUnits is hri with the position multiplied by p, and the velocity by v.
func inUnits(p, v float64) []string {
	return []string{
		fmt.Sprintf("a.0.1=%g", p/v), fmt.Sprintf("players.*.b.1=%g", v/6), fmt.Sprintf("x0.0=%g", -10*p),
		fmt.Sprintf("jump.by.0=%g", 20*p),
		fmt.Sprintf("players.0.q={diag: [%g, %g]}", 100/p/p, 25/v/v),
		fmt.Sprintf("players.1.q={diag: [%g, %g]}", 75/p/p, 50/v/v),
		fmt.Sprintf("players.*.guess={diag: [%g, %g]}", 1/p/p, 1/v/v),
	}
}

func TestGaussNewtonSettlesFastFromAnyGuessInAnyUnits(t *testing.T) {
	for _, run := range [][]string{
		{"hri"}, {"hri", "integrator=exact"}, {"hri", "x0=[-10, 15]"}, {"hri", "players.*.guess=1e8"},
		{"hri", "players.0.guess=1e8"},
		append([]string{"hri"}, inUnits(0.01, 0.01)...), append([]string{"hri"}, inUnits(1e6, 1e6)...),
		append([]string{"hri"}, inUnits(1e4, 1e-3)...),
		{"steering-printed", "players.0.guess=5", "players.1.guess=9.5"}, {"steering-printed", "players.*.guess=2e6"},
		{"steering-printed", "players.*.guess=1e-6"}, {"carry"}, {"carry", "players.*.learn=cholesky"},
	} {
		for _, player := range play(t, run[0], append(run[1:], gaussNewton, "duration=6")...).Players {
			require.NotNil(t, player.SettleTime, run)
			require.LessOrEqual(t, *player.SettleTime, 0.3, run)
			require.Less(t, player.FinalError, 1e-8, run)
			require.Zero(t, player.FailedSolves, run)
		}
	}
}

func TestGaussNewtonHoldsStillAsTheStateDiesAway(t *testing.T) {
	for _, name := range []string{"hri", "steering-printed", "carry"} {
		s := load(t, name, gaussNewton, "jump=null", "duration=1100")
		s.Learner.History = 8
		worst, last := 0.0, 0.0
		_, err := loop.Run(t.Context(), s, loop.Options{Watch: func(row *loop.Row) error {
			if last = row.X[0]; row.Time > 1 {
				worst = max(worst, row.Error[0], row.Error[1])
			}
			return nil
		}})
		require.NoError(t, err)
		require.Less(t, math.Abs(last), 1e-300, name)
		require.Less(t, worst, 1e-8, name)
	}
}

func TestAHiddenPartStaysAtItsGuessAndIsReported(t *testing.T) {
	for _, rule := range []string{gaussNewton, kalman} {
		for _, learn := range []string{"players.*.learn=full", "players.*.learn=cholesky"} {
			for _, player := range play(t, "hri", rule, learn, "duration=3",
				"players.*.guess=[[1e3, 30], [30, 1]]").Players {
				require.InDelta(t, 30, player.QEstimate[0][1], 1e-6)
				require.Less(t, max(*player.GainError, *player.VisibleError), 1e-6)
				require.Equal(t, "Q[1,2]", player.AtEquilibrium.HiddenText())
				require.Equal(t, 2, player.FromData.Identifiable)
			}
			for _, player := range play(t, "steering", rule, learn).Players {
				require.Less(t, max(*player.GainError, *player.VisibleError), 1e-6)
				require.Equal(t, []int{4, 4}, []int{player.AtEquilibrium.Identifiable, player.FromData.Identifiable})
				require.True(t, matrix.Semidefinite(scenario.Sym(player.QEstimate)))
			}
		}
	}
	// A guess that positivity does not allow gives way only as far as it must.
	require.InDelta(t, 50, play(t, "hri", gaussNewton, "players.*.learn=full", "duration=1",
		"players.*.guess=[[900, 80], [80, 900]]").Players[0].QEstimate[0][1], 1e-3)

	player := play(t, "hri", kalman, "players.*.learn=full", "duration=10", "noise.process=[0, 0.002]",
		"players.*.guess=[[50, 10], [10, 50]]").Players[0]
	require.InDelta(t, 10, player.QEstimate[0][1], 1e-6)
	require.Nil(t, player.StandardErrors["Q[1,2]"])
	require.Less(t, *player.StandardErrors["Q[1,1]"], 1.0)
}

func TestLBFGSStaysAtTheTruthBetweenTwoAgents(t *testing.T) {
	for _, clip := range []string{"learner.clip_gradient=null", "learner.clip_gradient=100"} {
		// How far the first fit gets depends on rounding, so the start is moved in its late digits.
		for digit := range 5 {
			start := fmt.Sprintf("x0=[-10.000000%d, 0]", digit)
			for _, player := range play(t, "hri", "learner.rule=lbfgs", clip, start, "duration=12").Players {
				require.Less(t, player.FinalError, 1e-6, "%s, %s", clip, start)
			}
		}
	}
}

func TestRateFreeRulesFollowAChangeOfCost(t *testing.T) {
	change := "players.0.changes=[{at: 11, q: {diag: [40, 60]}}]"
	player := play(t, "hri", gaussNewton, change, "duration=14").Players[0]
	require.Less(t, player.FinalError, 1e-8)
	require.InDelta(t, 11.2, *player.SettleTime, 0.2)
	player = play(t, "hri", kalman, change, "noise.measurement=[0.01, 0.1]").Players[0]
	require.Less(t, player.FinalError, 0.02)
	require.Equal(t, 40.0, player.Parameters[0].True)
}

func TestBeliefsDriftOnlyUnderAWrongModelOfThePeer(t *testing.T) {
	different := "players.1.learner={rule: adam, rate: 0.1, history: 8}"
	require.Less(t, play(t, "hri", "duration=5", different).Drift.Largest, 1e-9)
	require.Greater(t, play(t, "hri", "duration=5", different, "players.0.peer_model={rate: 0.5}").Drift.Largest, 0.1)
}

func TestTheRateBoundSeparatesShrinkingFromGrowingErrors(t *testing.T) {
	// With one parameter and a peer that knows it all, the error is multiplied by 1 − rate·G in each step.
	near := []string{"players.0.guess=2.000001", "players.1.guess=1", "learner.history=2", "duration=0.02"}
	bound := *play(t, "steering", near...).Players[0].FromData.RateBound
	require.InEpsilon(t, 1.999999, play(t, "steering",
		append(near, fmt.Sprintf("learner.rate=%g", bound))...).Players[0].Parameters[0].Estimate, 1e-9)
}

func TestDivergenceEndsTheRunWithItsTimeAndCause(t *testing.T) {
	result := play(t, "hri", "dt=1.5", "duration=300", "jump=null", "learner.method=oracle")
	require.True(t, result.Diverged)
	require.Equal(t, float64(result.Steps)*1.5, result.Divergence.Time)
	require.Contains(t, result.Divergence.Cause, "dt is too long")
	require.Nil(t, result.Players[0].SettleTime)
}

func TestMemoryIsFlatInTheDuration(t *testing.T) {
	var live []uint64
	_, err := loop.Run(t.Context(), load(t, "hri", "duration=400"),
		loop.Options{Diagnose: true, Watch: func(row *loop.Row) error {
			if row.Step == 4000 || row.Step == 39999 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				live = append(live, stats.HeapAlloc)
			}
			return nil
		}})
	require.NoError(t, err)
	require.Less(t, live[1], live[0]+100_000, "3 bytes a step would show")
}
