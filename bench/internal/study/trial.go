package study

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
)

// Draws says how the runs of a study differ. Run i gets the same guesses and noise in every variant.
type Draws struct {
	Runs int `json:"runs"`
	// Guess is the range of the first guesses. Nil keeps the scenario's.
	Guess *[2]float64 `json:"guess"`
	// LogGuess draws them evenly in the logarithm.
	LogGuess bool `json:"log_guess"`
}

// apply returns the scenario of one run. The first run keeps the scenario's noise.
func (d Draws) apply(base *scenario.Scenario, run int) *scenario.Scenario {
	s := base.Clone()
	s.Seed = (base.Seed + uint64(run)*0x9e3779b97f4a7c15) % (1 << 53)
	if d.Guess == nil {
		return s
	}
	for k := range s.Players {
		random, player := loop.Stream(base.Seed, uint64(2+k), uint64(run)), &s.Players[k]
		diagonal := make([]float64, len(s.A))
		for i := range diagonal {
			low, high, share := d.Guess[0], d.Guess[1], 1-random.Float64() // never the low end, which may be zero
			if diagonal[i] = low + share*(high-low); d.LogGuess {
				diagonal[i] = low * math.Pow(high/low, share)
			}
		}
		if player.Guess = matrix.Rows(matrix.Diagonal(diagonal...)); !slices.Contains([]string{"diagonal", "full", "cholesky"}, player.Learn) {
			player.Guess = matrix.Rows(matrix.Scaled(diagonal[0], matrix.FromRows(player.Shape)))
		}
	}
	return s
}

// warning notes runs that would all be alike.
func (d Draws) warning(s *scenario.Scenario) []string {
	if d.Runs > 1 && d.Guess == nil && !s.Noise.Noisy() {
		return []string{"without noise or --guess, every run is the same"}
	}
	return nil
}

// The values of a trial's record. Errors and times that a run never reached are infinite.
const (
	columnStatus       = 0
	columnWorstError   = 1
	columnLastSettle   = 2
	columnGainError    = 3
	columnFailedSolves = 4
	columnError        = 5 // and 6, a player each
	columnSettle       = 7 // and 8
	scalarColumns      = 9
)

// The statuses.
const (
	finished = iota
	diverged
	failed
)

// convergedBand is the final error under which a run has converged.
const convergedBand = 0.2

// moments is the number of times at which a trial with curves keeps its errors and first parameters.
const moments = 101

// curveColumn returns where a player's error, or else its first parameter, is kept for a moment.
func curveColumn(player int, parameter bool, moment int) int {
	if parameter {
		player += 2
	}
	return scalarColumns + player*moments + moment
}

func momentStep(s *scenario.Scenario, moment int) int {
	return moment * (s.Steps() - 1) / (moments - 1)
}

// trials is a part in which each variant is run once for each draw.
type trials struct {
	batch.Part
	Draws
	variants []*scenario.Scenario
	labels   []string
}

func newTrials(variants []*scenario.Scenario, labels []string, draws Draws, curves bool) *trials {
	t := &trials{Part: batch.Part{Name: "runs", Jobs: len(variants) * draws.Runs, Width: scalarColumns}, Draws: draws, variants: variants, labels: labels}
	if curves {
		t.Width += 4 * moments
	}
	t.Run = func(ctx context.Context, job int, values []float64) (string, error) {
		return runTrial(ctx, t.apply(variants[job/t.Runs], job%t.Runs), values), ctx.Err()
	}
	return t
}

// plan returns the plan of a study that consists of these trials.
func (t *trials) plan(summarise func(context.Context, *batch.Store) (*Outcome, error)) *Plan {
	warnings := slices.Concat(t.variants[0].Warnings, t.warning(t.variants[0]))
	return &Plan{Parts: []batch.Part{t.Part}, Warnings: warnings, summarise: summarise}
}

// guarded counts a crash in a user's rule as a failed run.
func guarded(ctx context.Context, s *scenario.Scenario, options loop.Options) (result *loop.Result, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("crashed: %v", cause)
		}
	}()
	return loop.Run(ctx, s, options)
}

func runTrial(ctx context.Context, s *scenario.Scenario, values []float64) (note string) {
	for i := range values {
		values[i] = math.Inf(1)
	}
	moment := 0
	result, err := guarded(ctx, s, loop.Options{Watch: func(row *loop.Row) error {
		for ; len(values) > scalarColumns && moment < moments && momentStep(s, moment) == row.Step; moment++ {
			for k := range row.Error {
				values[curveColumn(k, false, moment)], values[curveColumn(k, true, moment)] = row.Error[k], row.Estimate[k][0]
			}
		}
		return nil
	}})
	if values[columnStatus], values[columnFailedSolves] = failed, 0; err != nil {
		return err.Error()
	}
	values[columnFailedSolves] = float64(result.Players[0].FailedSolves + result.Players[1].FailedSolves)
	if values[columnStatus] = diverged; result.Diverged {
		return result.Divergence.Error()
	}
	values[columnStatus], values[columnGainError] = finished, 0
	for k, player := range result.Players {
		values[columnError+k], values[columnSettle+k] = player.FinalError, orInfinite(player.SettleTime)
		values[columnGainError] = max(values[columnGainError], orInfinite(player.GainError))
	}
	values[columnWorstError], values[columnLastSettle] = max(values[columnError], values[columnError+1]), max(values[columnSettle], values[columnSettle+1])
	return ""
}

func orInfinite(v *float64) float64 {
	if v == nil {
		return math.Inf(1)
	}
	return *v
}
