// Package logs reads recorded trials for a scenario. It drops nothing without a note.
package logs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/text"
)

// Options settle what a file leaves open. The zero value works.
type Options struct {
	Encoding string
	// Decimal is '.' or ','.
	Decimal byte
	// TimeUnit is in seconds.
	TimeUnit float64
}

// Data is the rows of all logs, end to end.
type Data struct {
	States, Inputs int
	// Time is each row's, in seconds: as logged, or from the log's first row for clock times and stamps.
	Time []float64
	// X is the states less their references, and U all players' inputs, by rows. An input that is not logged is NaN.
	X, U []float64
	// Shift is how far the references moved since the row before, by rows. It is nil without reference columns.
	Shift []float64
	// Starts marks the rows that do not follow from the one before.
	Starts []bool
	// Trial numbers the files and trials, from 0.
	Trial []int32
	Notes []string

	units map[string]string
}

// Rows returns the number of rows.
func (d *Data) Rows() int { return len(d.Time) }

// State returns a view of a row's state.
func (d *Data) State(row int) []float64 { return d.X[row*d.States:][:d.States] }

// Input returns a view of a row's inputs.
func (d *Data) Input(row int) []float64 { return d.U[row*d.Inputs:][:d.Inputs] }

// Notef adds a note.
func (d *Data) Notef(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

// Read reads the logs. A mistake in one is a *document.Error.
func Read(ctx context.Context, s *scenario.Scenario, paths []string, options Options) (*Data, error) {
	d := newData(s)
	for _, path := range paths {
		file, err := os.Open(path)
		if cause := new(fs.PathError); errors.As(err, &cause) {
			return nil, &document.Error{Source: path, Message: "cannot be read: " + cause.Err.Error()}
		}
		if err := errors.Join(d.add(ctx, s, path, file, options), file.Close()); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func newData(s *scenario.Scenario) *Data {
	return &Data{States: len(s.States), Inputs: len(newLayout(s).inputs), units: map[string]string{}}
}

func (d *Data) add(ctx context.Context, s *scenario.Scenario, path string, source io.Reader, options Options) error {
	decoded, err := text.NewReader(source, options.Encoding)
	if err != nil {
		return &document.Error{Source: path, Message: err.Error()}
	}
	f, err := openFile(d, newLayout(s), path, decoded, options)
	if err != nil {
		return err
	}
	if err := f.readRows(ctx); err != nil {
		return err
	}
	if decoded.Guessed() {
		d.Notef("%s is not UTF-8 and was read as Windows-1252; if a name looks wrong, give --encoding.", path)
	}
	return nil
}

func listed(names []string) string {
	const shown = 8
	if len(names) > shown {
		names = append(names[:shown:shown], fmt.Sprintf("and %d more", len(names)-shown))
	}
	for i, name := range names {
		names[i] = text.Shorten(name)
	}
	return strings.Join(names, ", ")
}
