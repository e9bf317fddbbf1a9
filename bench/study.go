package bench

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/study"
)

// StudyOptions say how a study's runs differ, and how they are carried out. The zero value makes one run of each
// variant. With Out, every finished run is kept, and the same call resumes.
type StudyOptions struct {
	Options
	// Runs counts those of each variant. Run i has the same guesses and noise in every variant.
	Runs int
	// Guess is the range that first guesses are drawn from, evenly or with LogGuess in the logarithm.
	// The zero value keeps the scenario's.
	Guess    [2]float64
	LogGuess bool
	// Workers is the number of runs at a time. 0 is one a core. It changes no result.
	Workers int
	// Shard, unless Shards is 0, chooses every Shards-th run, from 1. It needs Out, and then [Merge].
	Shard, Shards int
	// Progress, unless it is nil, is called at the start and after each run, by one goroutine at a time.
	Progress func(done, total int)
}

// Axis is a key of the scenario, and the values that a study gives it, written as in a scenario.
type Axis struct {
	Key    string
	Values []string
}

// StudyResult sums up a study.
type StudyResult struct {
	Report
	// Variants has one for a Monte Carlo study, and otherwise one for each choice of values, with the first axis
	// changing slowest. It is nil for a shard.
	Variants []Summary

	table *report.Table
}

// Table returns the study's main table as "text", "csv", "markdown" or "latex". It is empty for a shard.
func (r *StudyResult) Table(format string) string {
	if r.table == nil {
		return ""
	}
	return r.table.Render(format)
}

// Summary sums up the runs of one variant.
type Summary struct {
	// Label is the name that these runs have in runs.csv.
	Label string
	// Of the Runs, those have Converged whose final errors are all under 20 %.
	Runs, Converged, Diverged, Failed int
	// These are of each run's worst player.
	FinalError, GainError, SettleTime Quantiles
}

// Quantiles are over all runs. One that falls on a run that was lost, or did not settle, is infinite.
type Quantiles struct{ P5, P25, Median, P75, P95, Max float64 }

// MonteCarlo runs a scenario from many first guesses and noise seeds.
func MonteCarlo(ctx context.Context, s Scenario, options StudyOptions) (*StudyResult, error) {
	return options.execute(ctx, s, nil, &study.MonteCarlo{Scenario: s.source, Draws: options.draws()})
}

// Compare puts variants of a scenario side by side. A value of the key learner.rule may be rule@rate.
// Any other variant that needs a rate gets the best of the rates, if there are any.
func Compare(ctx context.Context, s Scenario, axes []Axis, rates []string, options StudyOptions) (*StudyResult, error) {
	settings := &study.Compare{Scenario: s.source, Axes: gridAxes(axes), Rates: rates, Draws: options.draws()}
	return options.execute(ctx, s, checkAxes(axes), settings)
}

// Sweep runs a scenario over a grid of its keys.
func Sweep(ctx context.Context, s Scenario, axes []Axis, options StudyOptions) (*StudyResult, error) {
	settings := &study.Sweep{Scenario: s.source, Axes: gridAxes(axes), Draws: options.draws()}
	return options.execute(ctx, s, checkAxes(axes), settings)
}

// Merge joins the shards of a study, from one folder or several. It writes to Out, or else to the first.
func Merge(ctx context.Context, folders []string, options Options) (*StudyResult, error) {
	if len(folders) == 0 {
		return nil, inputError("folders", "there are none; give the folders that hold the shards")
	}
	return studyResult(study.Merge(ctx, folders, study.Execution{
		Out: cmp.Or(options.Out, folders[0]), Warn: options.warn,
	}))
}

func gridAxes(axes []Axis) (converted []study.Axis) {
	for _, axis := range axes {
		converted = append(converted, study.Axis(axis))
	}
	return converted
}

func checkAxes(axes []Axis) error {
	if len(axes) == 0 || slices.ContainsFunc(axes, func(axis Axis) bool { return len(axis.Values) == 0 }) {
		return inputError("axes", "give one or more, each with values")
	}
	return nil
}

func (o StudyOptions) draws() study.Draws {
	draws := study.Draws{Runs: cmp.Or(o.Runs, 1), LogGuess: o.LogGuess}
	if o.Guess != [2]float64{} {
		draws.Guess = &o.Guess
	}
	return draws
}

func (o StudyOptions) check() error {
	low, high := o.Guess[0], o.Guess[1]
	switch {
	case o.Runs < 0 || o.Runs > limits.Runs:
		return inputError("runs", "it is %d, and must be from 1 to the limit of %d", o.Runs, limits.Runs)
	case !(high >= low && high-low < math.MaxFloat64) || o.LogGuess && low <= 0:
		return inputError("guess", "it is %g to %g, and must rise, and for a log guess start above 0",
			low, high)
	case o.Workers < 0:
		return inputError("workers", "it is %d, and cannot be negative", o.Workers)
	}
	return nil
}

func (o StudyOptions) execute(
	ctx context.Context, s Scenario, mistake error, settings study.Settings,
) (*StudyResult, error) {
	if s.source.Tree == nil {
		return nil, errNoScenario
	}
	if err := cmp.Or(mistake, o.check()); err != nil {
		return nil, err
	}
	shard := batch.Shard{Index: o.Shard, Count: o.Shards}
	return studyResult(study.Execute(ctx, settings, study.Execution{
		Out: o.Out, Shard: cmp.Or(shard, batch.Whole), Workers: o.Workers, Progress: o.Progress, Warn: o.warn,
	}))
}

func studyResult(outcome *study.Outcome, failure error) (*StudyResult, error) {
	if outcome == nil {
		return nil, failure
	}
	result := &StudyResult{table: outcome.Table}
	var header study.Header
	if err := result.keep(outcome.Result, outcome.Page, &header); err != nil {
		return nil, err
	}
	result.Warnings = header.Warnings
	for _, s := range outcome.Summaries() {
		result.Variants = append(result.Variants, Summary{
			Label: s.Variant, Runs: s.Runs, Converged: s.Converged, Diverged: s.Diverged, Failed: s.Failed,
			FinalError: quantiles(s.FinalError), GainError: quantiles(s.GainError), SettleTime: quantiles(s.SettleTime),
		})
	}
	return result, failure
}

func quantiles(q study.Quantiles) Quantiles {
	value := func(v *float64) float64 { return *cmp.Or(v, new(math.Inf(1))) }
	return Quantiles{value(q.P5), value(q.P25), value(q.Median), value(q.P75), value(q.P95), value(q.Max)}
}
