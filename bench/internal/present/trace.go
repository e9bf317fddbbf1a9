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
	"github.com/lqgames/pace/losses"
)

// traceFormat is the version of the trace files that this release writes.
const traceFormat = 1

var columnSafe = strings.NewReplacer("[", "", "]", "", ",", "_")

// TraceWriter writes the header of a trace in CSV, and returns what writes each row.
func TraceWriter(w io.Writer, s *scenario.Scenario) (func(*loop.Row) error, error) {
	header := []string{"t", "trial"}
	for i := range s.States {
		header = append(header, fmt.Sprintf("x%d", i+1))
	}
	inputs := slices.Concat(s.Players[0].InputNames(), s.Players[1].InputNames())
	header = append(header, inputs...)
	for _, input := range inputs {
		header = append(header, input+"_predicted")
	}
	for k, player := range s.Players {
		for _, name := range losses.Names(s.Entries(k)) {
			header = append(header, player.Name+"_"+columnSafe.Replace(name))
		}
	}
	header = append(header, s.Players[0].Name+"_error", s.Players[1].Name+"_error", "belief_drift")
	measured := kernel.MaxAbs(s.Noise.Measurement) > 0
	for i := 0; measured && i < len(s.States); i++ {
		header = append(header, fmt.Sprintf("x%d_true", i+1))
	}
	for i, name := range header {
		header[i] = report.Cell(name)
	}
	var line []byte
	return func(row *loop.Row) error {
		line = line[:0]
		parts := [][]float64{
			{row.Time, float64(row.Trial)}, row.X, row.U[0], row.U[1], row.Predicted[0], row.Predicted[1],
			row.Estimate[0], row.Estimate[1], row.Error[:], {row.Drift},
		}
		if measured {
			parts = append(parts, row.TrueX)
		}
		for _, part := range parts {
			for _, v := range part {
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
	kept := loop.Row{Time: row.Time, X: slices.Clone(row.X), Error: row.Error, Drift: row.Drift}
	for k := range row.U {
		kept.U[k], kept.Predicted[k] = slices.Clone(row.U[k]), slices.Clone(row.Predicted[k])
		kept.Truth[k], kept.Estimate[k] = slices.Clone(row.Truth[k]), slices.Clone(row.Estimate[k])
	}
	s.rows = append(s.rows, kept)
	return nil
}

// Series returns one quantity over time.
func (s *Sketch) Series(label string, colour int, dashed bool, pick func(loop.Row) float64) report.Series {
	series := report.Series{Label: label, Colour: colour, Dashed: dashed}
	for _, row := range s.rows {
		series.X, series.Y = append(series.X, row.Time), append(series.Y, pick(row))
	}
	return series
}
