package logs

import (
	"fmt"
	"math"
	"slices"
)

// Data is the rows of all logs, end to end.
type Data struct {
	States, Inputs int
	// Time is each row's, in seconds: as logged, or from the log's first row for clock times and stamps.
	Time []float64
	// X is the states and U all players' inputs, by rows. What is not logged is NaN.
	X, U []float64
	// Reference is the set-points by rows, with zero for a state that has none. It is nil if no state has one.
	Reference []float64
	// Starts marks the rows that do not follow from the one before.
	Starts []bool
	// Trial is each row's place in Trials.
	Trial  []int32
	Trials []Trial
	// Notes say how the logs were read.
	Notes []string

	units map[string]string
}

// Trial is a run of rows from one file, under one name.
type Trial struct {
	// Group holds its value for each entry of Options.By.
	Group []string
	// First is its first row.
	First int
}

// Rows returns the number of rows.
func (d *Data) Rows() int { return len(d.Time) }

// State returns a view of a row's state.
func (d *Data) State(row int) []float64 { return d.X[row*d.States:][:d.States] }

// Input returns a view of a row's inputs.
func (d *Data) Input(row int) []float64 { return d.U[row*d.Inputs:][:d.Inputs] }

// SetPoint returns a view of a row's reference, or nil if there is none.
func (d *Data) SetPoint(row int) []float64 {
	if d.Reference == nil {
		return nil
	}
	return d.Reference[row*d.States:][:d.States]
}

// Logged reports whether the logs have a state. All rows have the same ones.
func (d *Data) Logged(state int) bool { return !math.IsNaN(d.X[state]) }

// Notef adds a note, unless it is there already.
func (d *Data) Notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(d.Notes, note) {
		d.Notes = append(d.Notes, note)
	}
}

// Subset returns a copy of the given trials, without the notes.
func (d *Data) Subset(trials []int) *Data {
	part := &Data{States: d.States, Inputs: d.Inputs}
	for number, trial := range trials {
		first, end := d.Trials[trial].First, d.Rows()
		if trial+1 < len(d.Trials) {
			end = d.Trials[trial+1].First
		}
		part.Trials = append(part.Trials, Trial{Group: d.Trials[trial].Group, First: part.Rows()})
		part.Trial = append(part.Trial, slices.Repeat([]int32{int32(number)}, end-first)...)
		part.Time = append(part.Time, d.Time[first:end]...)
		part.Starts = append(part.Starts, d.Starts[first:end]...)
		part.X = append(part.X, d.X[first*d.States:end*d.States]...)
		part.U = append(part.U, d.U[first*d.Inputs:end*d.Inputs]...)
		if d.Reference != nil {
			part.Reference = append(part.Reference, d.Reference[first*d.States:end*d.States]...)
		}
	}
	return part
}

// Advance moves an input that was logged some rows late back to the rows in which it acted.
// The rows that this leaves without a value get NaN.
func (d *Data) Advance(input, rows int) {
	for first := 0; first < d.Rows(); {
		end := first + 1
		for end < d.Rows() && !d.Starts[end] {
			end++
		}
		column := make([]float64, end-first)
		for i := range column {
			column[i] = math.NaN()
			if source := first + i + rows; source >= first && source < end {
				column[i] = d.Input(source)[input]
			}
		}
		for i, value := range column {
			d.Input(first + i)[input] = value
		}
		first = end
	}
}
