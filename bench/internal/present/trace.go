// Package present turns runs, equilibria and identifiability into files, tables and figures.
package present

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
)

// traceFormat is the version of the trace files that this release writes.
const traceFormat = 1

var columnSafe = strings.NewReplacer("[", "", "]", "", ",", "_")

// columns is a group of a trace's columns.
type columns struct {
	names []string
	pick  func(*loop.Row) []float64
}

func suffixed(names []string, suffix string) (all []string) {
	for _, name := range names {
		all = append(all, name+suffix)
	}
	return all
}

func traceColumns(s *scenario.Scenario) []columns {
	var states, players []string
	for i := range s.States {
		states = append(states, fmt.Sprintf("x%d", i+1))
	}
	if s.Nonlinear != nil {
		states = s.States // Names such as x1 and x2 are common there, and need not be the first two states.
	}
	var inputs, predicted, estimates []columns
	for k, player := range s.Players {
		var parameters []string
		for _, name := range loop.ParameterNames(s, k) {
			parameters = append(parameters, player.Name+"_"+columnSafe.Replace(name))
		}
		players = append(players, player.Name)
		inputs = append(inputs, columns{player.InputNames(), func(r *loop.Row) []float64 { return r.U[k] }})
		predicted = append(predicted, columns{suffixed(player.InputNames(), "_predicted"), func(r *loop.Row) []float64 {
			return r.Predicted[k]
		}})
		estimates = append(estimates, columns{parameters, func(r *loop.Row) []float64 { return r.Estimate[k] }})
	}
	all := slices.Concat([]columns{
		{[]string{"t", "trial"}, func(r *loop.Row) []float64 { return []float64{r.Time, float64(r.Trial)} }},
		{states, func(r *loop.Row) []float64 { return r.X }},
	}, inputs, predicted, estimates, []columns{
		{suffixed(s.UnknownNames(), "_estimate"), func(r *loop.Row) []float64 { return r.Unknowns }},
		{suffixed(players, "_error"), func(r *loop.Row) []float64 { return r.Error }},
		{[]string{"belief_drift"}, func(r *loop.Row) []float64 { return []float64{r.Drift} }},
	})
	if kernel.MaxAbs(slices.Concat(s.Noise.Measurement, s.Noise.Quantisation)) > 0 {
		all = append(all, columns{suffixed(states, "_true"), func(r *loop.Row) []float64 { return r.TrueX }})
	}
	if s.Reference != nil {
		all = append(all, columns{suffixed(states, "_ref"), func(r *loop.Row) []float64 { return r.Reference }})
	}
	return all
}

// TraceWriter writes the header of a trace in CSV, and returns what writes each row.
func TraceWriter(w io.Writer, s *scenario.Scenario) (func(*loop.Row) error, error) {
	groups := traceColumns(s)
	var header []string
	for _, group := range groups {
		for _, name := range group.names {
			header = append(header, report.Cell(name))
		}
	}
	var line []byte
	return func(row *loop.Row) error {
		line = line[:0]
		for _, group := range groups {
			for _, v := range group.pick(row) {
				line = append(strconv.AppendFloat(line, v, 'g', -1, 64), ',')
			}
		}
		line = append(strconv.AppendInt(line, traceFormat, 10), '\n')
		_, err := w.Write(line)
		return err
	}, csv.NewWriter(w).WriteAll([][]string{append(header, "format")})
}

// sketchRows bounds the rows that a Sketch holds.
const sketchRows = 2048

// Sketch keeps evenly spaced rows of a run for its figures, in bounded memory.
type Sketch struct {
	rows   []loop.Row
	halved int
}

// Watch takes a row.
func (s *Sketch) Watch(row *loop.Row) error {
	if len(s.rows) == sketchRows {
		for i := range sketchRows / 2 {
			s.rows[i] = s.rows[2*i]
		}
		s.rows, s.halved = s.rows[:sketchRows/2], s.halved+1
	}
	if row.Step%(1<<s.halved) != 0 {
		return nil
	}
	s.rows = append(s.rows, loop.Row{
		Time: row.Time, X: slices.Clone(row.X), Reference: slices.Clone(row.Reference), Drift: row.Drift,
		U: cloneEach(row.U), Predicted: cloneEach(row.Predicted),
		Truth: cloneEach(row.Truth), Estimate: cloneEach(row.Estimate), Error: slices.Clone(row.Error),
		Unknowns: slices.Clone(row.Unknowns), UnknownErrors: slices.Clone(row.UnknownErrors),
	})
	return nil
}

func cloneEach(vectors [][]float64) [][]float64 {
	clones := make([][]float64, len(vectors))
	for k, vector := range vectors {
		clones[k] = slices.Clone(vector)
	}
	return clones
}

// Series returns one quantity over time.
func (s *Sketch) Series(label string, colour int, dashed bool, pick func(loop.Row) float64) report.Series {
	series := report.Series{Label: label, Colour: colour, Dashed: dashed}
	for _, row := range s.rows {
		series.X, series.Y = append(series.X, row.Time), append(series.Y, pick(row))
	}
	return series
}
