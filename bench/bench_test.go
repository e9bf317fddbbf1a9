package bench_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench"
)

func load(t *testing.T, name string, overrides ...string) bench.Scenario {
	s, err := bench.Load(name, overrides...)
	require.NoError(t, err)
	return s
}

func TestABuiltScenarioRunsAndItsStepsObeyThePlant(t *testing.T) {
	s, err := bench.New(map[string]any{
		"a": mat.NewDense(1, 1, []float64{-0.5}), "x0": []float64{1}, "dt": 0.1, "duration": 2, "integrator": "euler",
		"players": []map[string]any{{"name": "left", "b": 1, "q": 1}, {"name": "right", "b": 2, "q": 3}},
	})
	require.NoError(t, err)
	s, err = s.With("players.left.q", mat.NewDiagDense(1, []float64{4}))
	require.NoError(t, err)
	next, steps := 1.0, 0
	result, err := bench.Run(t.Context(), s, bench.RunOptions{Watch: func(step bench.Step) error {
		require.Equal(t, steps, step.Index)
		require.InDelta(t, 0.1*float64(steps), step.Time, 1e-12)
		require.InDelta(t, next, step.X[0], 1e-14)
		require.InDelta(t, math.Abs(step.Estimates[1][0]/3-1), step.Errors[1], 1e-12)
		next += 0.1 * (-0.5*next + step.U[0][0] + 2*step.U[1][0])
		steps++
		return nil
	}})
	require.NoError(t, err)
	require.Equal(t, 20, steps)
	left := result.Players[0]
	require.InEpsilon(t, 4, left.QEstimate[0][0], 1e-6)
	require.Equal(t, left.QEstimate[0][0], left.Parameters[0].Value)
	require.Less(t, *left.GainError, 1e-6)
	require.Contains(t, result.String(), "left")
	whole, err := json.Marshal(result)
	require.NoError(t, err)
	require.Contains(t, string(whole), `"nash_cost":`)
}

func TestAHookOrAContextEndsARunAndLeavesNoFile(t *testing.T) {
	out, enough := t.TempDir(), errors.New("enough")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, c := range []struct {
		watch func(bench.Step) error
		want  error
	}{
		{func(bench.Step) error { return enough }, enough},
		{func(bench.Step) error { cancel(); return nil }, context.Canceled},
	} {
		result, err := bench.Run(ctx, load(t, "hri"), bench.RunOptions{
			Options: bench.Options{Out: out}, Watch: c.watch,
		})
		require.ErrorIs(t, err, c.want)
		require.Nil(t, result)
		require.NoFileExists(t, filepath.Join(out, "trace.csv"))
	}
}

func TestFailedWorkKeepsItsResult(t *testing.T) {
	result, err := bench.Run(t.Context(), load(t, "steering", "dt=0.2", "duration=100"), bench.RunOptions{})
	require.ErrorContains(t, err, "diverged")
	require.False(t, bench.IsInputError(err))
	require.True(t, result.Diverged)

	out := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(out, "states.svg"), []byte("mine"), 0o600))
	result, err = bench.Run(t.Context(), load(t, "steering"), bench.RunOptions{Options: bench.Options{Out: out}})
	require.ErrorContains(t, err, "did not write this file")
	require.Less(t, result.Players[0].FinalError, 0.01)
}

func TestATraceIsFittedWholeAndByTrial(t *testing.T) {
	trace := filepath.Join(t.TempDir(), "trace.csv")
	s := load(t, "hri", "learner.method=oracle", "duration=4")
	_, err := bench.Run(t.Context(), s, bench.RunOptions{Trace: trace})
	require.NoError(t, err)
	s, err = s.With("parameters.heft", map[string]any{"guess": 3})
	require.NoError(t, err)
	s, err = s.With("players.robot", map[string]any{"name": "robot", "b": "[0; 1/6]", "q": "[75 0; 0 heft]"})
	require.NoError(t, err)
	whole, err := bench.Fit(t.Context(), s, []string{trace}, bench.FitOptions{})
	require.NoError(t, err)
	require.InEpsilon(t, 25, whole.Players[0].Parameters[1].Value, 1e-6)
	require.InEpsilon(t, 100, whole.Players[0].QEstimate[0][0], 1e-6)
	require.InEpsilon(t, 50, whole.Unknowns["heft"].Value, 1e-6)
	require.NotNil(t, whole.Unknowns["heft"].StandardError)
	require.Len(t, whole.Players[1].K[0], 2)

	options := bench.FitOptions{Options: bench.Options{Out: t.TempDir()}, By: []string{"trial"}, From: new(0.5)}
	groups, err := bench.Fit(t.Context(), s, []string{trace}, options)
	require.NoError(t, err)
	require.Equal(t, []string{"2"}, groups.Groups[1].Labels)
	require.InEpsilon(t, 50, groups.Groups[1].Unknowns["heft"].Value, 1e-6)
	require.FileExists(t, filepath.Join(options.Out, "costs.csv"))
}

// With a = 3 and b = q = r = 1 there are three equilibria. The symmetric one has 3p² − 6p − 1 = 0.
func TestSolutionsHoldTheirClosedForms(t *testing.T) {
	player := map[string]any{"b": 1, "q": 1}
	s, err := bench.New(map[string]any{"a": 3, "players": []any{player, player}})
	require.NoError(t, err)
	listing, err := bench.SolveAll(t.Context(), s, 0, bench.Options{})
	require.NoError(t, err)
	require.True(t, listing.Complete)
	require.Len(t, listing.Equilibria, 3)
	require.InEpsilon(t, 1+2/math.Sqrt(3), listing.Equilibria[1].Players[1].P[0][0], 1e-12)

	s, err = bench.New(map[string]any{"a": 0, "players": []any{map[string]any{"b": 1, "q": 4, "target": 5}}})
	require.NoError(t, err)
	solution, err := bench.Solve(t.Context(), s, bench.Options{})
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{2, 10}, append(solution.Players[0].K[0], solution.Players[0].Feedforward...),
		1e-12)

	out := t.TempDir()
	solution, err = bench.Solve(t.Context(), load(t, "lander"), bench.Options{Out: out})
	require.NoError(t, err)
	rows, err := os.ReadFile(filepath.Join(out, "trajectory.csv"))
	require.NoError(t, err)
	require.Equal(t, len(solution.Trajectory)+1, bytes.Count(rows, []byte("\n")))
}

func TestMistakesAreInputErrors(t *testing.T) {
	ctx, hri := t.Context(), load(t, "hri")
	second := func(_ any, err error) error { return err }
	study := func(options bench.StudyOptions) error { return second(bench.MonteCarlo(ctx, hri, options)) }
	for want, err := range map[string]error{
		"Load or New":    second(bench.Run(ctx, bench.Scenario{}, bench.RunOptions{})),
		"it is empty":    second(bench.MonteCarlo(ctx, bench.Scenario{}, bench.StudyOptions{})),
		"finite numbers": second(hri.With("dt", math.NaN())),
		`mean "rate"`:    second(bench.Run(ctx, load(t, "hri", "learner.rat=1"), bench.RunOptions{})),
		"with values":    second(bench.Sweep(ctx, hri, []bench.Axis{{Key: "dt"}}, bench.StudyOptions{})),
		"must rise":      study(bench.StudyOptions{Guess: [2]float64{2, 1}}),
		"above 0":        study(bench.StudyOptions{LogGuess: true}),
		"from 1 to n":    study(bench.StudyOptions{Shards: 2}),
		"runs":           study(bench.StudyOptions{Runs: -1}),
		"holds no study": second(bench.Merge(ctx, []string{t.TempDir()}, bench.Options{})),
	} {
		require.ErrorContains(t, err, want)
		require.True(t, bench.IsInputError(err), want)
	}
}

func TestASweepOfShardsSumsUpTheRunsThatItStandsFor(t *testing.T) {
	s, axes := load(t, "steering", "duration=8"), []bench.Axis{{Key: "dt", Values: []string{"0.02", "0.2"}}}
	options := bench.StudyOptions{Options: bench.Options{Out: t.TempDir()}, Runs: 2, Shards: 2}
	for options.Shard = 1; options.Shard <= 2; options.Shard++ {
		var told []int
		options.Progress = func(done, total int) { told = append(told, done, total) }
		shard, err := bench.Sweep(t.Context(), s, axes, options)
		require.NoError(t, err)
		require.Nil(t, shard.Variants)
		require.Contains(t, shard.Warnings[0], "every run is the same")
		require.Equal(t, []int{0, 2, 1, 2, 2, 2}, told)
	}
	result, err := bench.Merge(t.Context(), []string{options.Out}, bench.Options{})
	require.NoError(t, err)
	run, err := bench.Run(t.Context(), load(t, "steering", "duration=8", "dt=0.02"), bench.RunOptions{})
	require.NoError(t, err)
	fine, coarse := result.Variants[0], result.Variants[1]
	require.Equal(t, max(run.Players[0].FinalError, run.Players[1].FinalError), fine.FinalError.Median)
	require.Equal(t, []any{"dt=0.2", 2, math.Inf(1)}, []any{coarse.Label, coarse.Diverged, coarse.FinalError.P5})
	require.Contains(t, result.Table("csv"), "\n0.2,0 of 2,2,0,")
}
