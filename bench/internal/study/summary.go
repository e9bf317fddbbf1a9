package study

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

var shares = []float64{0.05, 0.25, 0.5, 0.75, 0.95, 1}

// Places in shares.
const (
	lowest, lowQuartile, median, highQuartile, highest, worst = 0, 1, 2, 3, 4, 5
)

// Quantiles are over all runs. One that falls on a run that diverged, failed or never settled is nil.
type Quantiles struct {
	P5     *float64 `json:"p5"`
	P25    *float64 `json:"p25"`
	Median *float64 `json:"median"`
	P75    *float64 `json:"p75"`
	P95    *float64 `json:"p95"`
	Max    *float64 `json:"max"`
}

func quantilesOf(v []float64) Quantiles {
	return Quantiles{
		loop.Number(v[lowest]), loop.Number(v[lowQuartile]), loop.Number(v[median]), loop.Number(v[highQuartile]),
		loop.Number(v[highest]), loop.Number(v[worst]),
	}
}

func (q Quantiles) cells(format func(float64) string, absent string) (cells []string) {
	for _, v := range []*float64{q.P5, q.P25, q.Median, q.P75, q.P95, q.Max} {
		cells = append(cells, report.Or(v, format, absent))
	}
	return cells
}

// Summary sums up the runs of one variant.
type Summary struct {
	// Variant is the name that these runs have in runs.csv.
	Variant   string `json:"variant"`
	Runs      int    `json:"runs"`
	Converged int    `json:"converged"`
	Within1   int    `json:"within_1_percent"`
	Diverged  int    `json:"diverged"`
	// Failed runs could not start or go on.
	Failed       int `json:"failed"`
	FailedSolves int `json:"runs_with_failed_solves"`
	// The intervals are Wilson's, at 95 %, for the shares.
	ConvergedInterval [2]float64 `json:"converged_interval"`
	DivergedInterval  [2]float64 `json:"diverged_interval"`
	// These are of the worst player or unknown in each run.
	FinalError Quantiles       `json:"final_error"`
	GainError  Quantiles       `json:"gain_error"`
	SettleTime Quantiles       `json:"settle_time"`
	Players    []PlayerSummary `json:"players"`
	// Unknowns are the named parameters that were learned, in the order of their names.
	Unknowns []PlayerSummary `json:"unknowns,omitempty"`
	// FirstProblem is why the first run that diverged or failed did so.
	FirstProblem string `json:"first_problem,omitempty"`

	quantiles [][]float64
	duration  float64
	layout    layout
}

// PlayerSummary is about the estimates of one player's cost, or of one unknown.
type PlayerSummary struct {
	Name       string    `json:"name"`
	FinalError Quantiles `json:"final_error"`
	SettleTime Quantiles `json:"settle_time"`
}

func wilson(count, total int) [2]float64 {
	const z = 1.959963984540054
	k, n := float64(count), float64(total)
	centre, half := (k+z*z/2)/(n+z*z), z*math.Sqrt(k*(n-k)/n+z*z/4)/(n+z*z)
	interval := [2]float64{centre - half, centre + half}
	if count == 0 {
		interval[0] = 0
	}
	if count == total {
		interval[1] = 1
	}
	return interval
}

// summary sums up a variant, from its first columns values.
func (t *trials) summary(store *batch.Store, variant, columns int) (Summary, error) {
	s := Summary{Variant: t.labels[variant], Runs: t.Runs, duration: t.variants[variant].Duration}
	first := variant * t.Runs
	s.layout = t.layout
	count := func(counter *int, counts bool) {
		if counts {
			*counter++
		}
	}
	err := store.Each(t.Part, first, first+t.Runs, func(r batch.Record) error {
		count(&s.Converged, r.Values[columnWorstError] < convergedBand)
		count(&s.Within1, r.Values[columnWorstError] < 0.01)
		count(&s.Diverged, r.Values[columnStatus] == diverged)
		count(&s.Failed, r.Values[columnStatus] == failed)
		count(&s.FailedSolves, r.Values[columnFailedSolves] > 0)
		if s.FirstProblem == "" {
			s.FirstProblem = r.Note
		}
		return nil
	})
	if err == nil {
		s.quantiles, err = store.Quantiles(t.Part, first, first+t.Runs, columns, shares)
	}
	if err != nil {
		return s, err
	}
	s.ConvergedInterval, s.DivergedInterval = wilson(s.Converged, s.Runs), wilson(s.Diverged, s.Runs)
	s.FinalError, s.GainError = quantilesOf(s.quantiles[columnWorstError]), quantilesOf(s.quantiles[columnGainError])
	s.SettleTime = quantilesOf(s.quantiles[columnLastSettle])
	of := func(name string, subject int) PlayerSummary {
		return PlayerSummary{
			name, quantilesOf(s.quantiles[t.errorColumn(subject)]), quantilesOf(s.quantiles[t.settleColumn(subject)]),
		}
	}
	for k, player := range t.variants[variant].Players {
		s.Players = append(s.Players, of(player.Name, k))
	}
	for _, name := range t.variants[variant].UnknownNames() {
		s.Unknowns = append(s.Unknowns, of(name, t.unknown(name)))
	}
	return s, nil
}

var summaryHeader = []string{
	"converged", "diverged", "failed", "median settling", "median error", "worst error", "median gain error",
}

// summaryLegend explains the columns of summaryHeader.
const summaryLegend = "A run has converged if its final errors are under 20 %. It has settled once they stay " +
	"under 10 %, so it can converge and not settle. Each run counts with its worst player or unknown. The gain " +
	"error compares the feedback gain that is expected of a player with the true one. " +
	"A lost run has diverged or failed."

// unsettled stands for the settling time of a run that ends before it has settled.
func (s Summary) unsettled() string { return "not by " + report.Seconds(s.duration) }

func (s Summary) medianSettling() string {
	if s.FinalError.Median == nil {
		return "lost"
	}
	return report.Or(s.SettleTime.Median, report.Seconds, s.unsettled())
}

func (s Summary) cells() []string {
	return []string{
		fmt.Sprintf("%d of %d", s.Converged, s.Runs), strconv.Itoa(s.Diverged), strconv.Itoa(s.Failed),
		s.medianSettling(), report.Or(s.FinalError.Median, report.Percent, "lost"),
		report.Or(s.FinalError.Max, report.Percent, "lost"), report.Or(s.GainError.Median, report.Percent, "lost"),
	}
}

// writeRuns gives each run a line, with the seed and guesses that repeat it.
func (t *trials) writeRuns(store *batch.Store) func(io.Writer) error {
	return func(w io.Writer) error {
		writer, header := csv.NewWriter(w), []string{"variant", "run", "seed", "status", "failed_solves", "gain_error"}
		for _, name := range t.subjectNames() {
			for _, column := range []string{"_guess", "_error", "_settle_time"} {
				header = append(header, report.Cell(name+column))
			}
		}
		if err := writer.Write(append(header, "note", "format")); err != nil {
			return err
		}
		err := store.Each(t.Part, 0, t.Jobs, func(r batch.Record) error {
			s := t.apply(t.variants[r.Job/t.Runs], r.Job%t.Runs)
			cell := func(column int) string { return report.Or(loop.Number(r.Values[column]), report.Exact, "") }
			row := []string{
				report.Cell(t.labels[r.Job/t.Runs]), strconv.Itoa(r.Job % t.Runs), strconv.FormatUint(s.Seed, 10),
				[]string{"finished", "diverged", "failed"}[int(r.Values[columnStatus])], cell(columnFailedSolves),
				cell(columnGainError),
			}
			for subject, guess := range t.guesses(s) {
				row = append(row, guess, cell(t.errorColumn(subject)), cell(t.settleColumn(subject)))
			}
			return writer.Write(append(row, report.Cell(r.Note), strconv.Itoa(resultFormat)))
		})
		if writer.Flush(); err != nil {
			return err
		}
		return writer.Error()
	}
}

func (t *trials) subjectNames() []string {
	names := make([]string, t.players)
	for _, s := range slices.Backward(t.variants) {
		for k, player := range s.Players {
			names[k] = player.Name
		}
	}
	return append(names, t.unknowns...)
}

// guesses writes each subject's first guess, where it has one.
func (l layout) guesses(s *scenario.Scenario) []string {
	guesses := make([]string, l.subjects())
	for k, player := range s.Players {
		if player.Learned() {
			guesses[k] = report.Matrix(player.Guess, report.Exact)
		}
	}
	for _, unknown := range s.Unknowns() {
		guesses[l.unknown(unknown.Name)] = report.Exact(*unknown.Guess)
	}
	return guesses
}
