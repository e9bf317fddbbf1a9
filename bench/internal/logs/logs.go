// Package logs reads recorded trials for a scenario, from text tables and from MAT, NPZ and NPY files.
// It drops nothing without a note.
package logs

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/arrays"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
)

// Options settle what a file leaves open. The zero value works.
type Options struct {
	Encoding string
	// Decimal is '.' or ','.
	Decimal byte
	// TimeUnit is in seconds.
	TimeUnit float64
	// By lists what each trial is labelled with: ByFile, ByTrial, or the header of a column.
	By []string
}

// The entries of Options.By that are not columns.
const (
	ByFile  = "file"
	ByTrial = "trial"
)

// reading is one call of Read.
type reading struct {
	*Data
	scenario *scenario.Scenario
	options  Options
	// unused lists the files that leave each set of columns unused, in the order of unusedSets.
	unused     map[string][]string
	unusedSets []string
	// trialsIn counts each file's trials.
	trialsIn map[string]int
}

// Read reads the logs. A mistake in one is a *document.Error.
func Read(ctx context.Context, s *scenario.Scenario, paths []string, options Options) (*Data, error) {
	r := newReading(s, options)
	if err := r.reserve(ctx, paths); err != nil {
		return nil, err
	}
	for _, path := range paths {
		file, err := os.Open(path)
		if cause := new(fs.PathError); errors.As(err, &cause) {
			return nil, &document.Error{Source: text.Printable(path), Message: "cannot be read: " + cause.Err.Error()}
		}
		if err := errors.Join(r.add(ctx, text.Printable(path), file), file.Close()); err != nil {
			return nil, err
		}
	}
	return r.finish(), nil
}

func newReading(s *scenario.Scenario, options Options) *reading {
	d := &Data{States: len(s.States), Inputs: len(newLayout(s, nil).inputs), units: map[string]string{}}
	return &reading{Data: d, scenario: s, options: options, unused: map[string][]string{}, trialsIn: map[string]int{}}
}

// add reads one log. Its first bytes tell its format, whatever its name is.
func (r *reading) add(ctx context.Context, path string, source io.Reader) error {
	buffered := bufio.NewReaderSize(source, 1<<16)
	start, _ := buffered.Peek(arrays.SniffLength) // a read error comes back with the first Read
	if arrays.Recognise(start) {
		return r.addArrays(ctx, path, buffered)
	}
	if err := arrays.Foreign(start); err != nil {
		return &document.Error{Source: path, Message: err.Error()}
	}
	decoded, err := text.NewReader(buffered, r.options.Encoding)
	if err != nil {
		return &document.Error{Source: path, Message: err.Error()}
	}
	l := newLayout(r.scenario, r.options.By)
	reader, err := table.NewReader(path, decoded, l.score, r.scenario.Logging().Names)
	if err != nil {
		return err
	}
	if err := r.addTable(ctx, l, reader, path, r.options.Decimal); err != nil {
		return err
	}
	if decoded.Guessed() {
		r.Notef("%s is not UTF-8 and was read as Windows-1252; if a name looks wrong, give --encoding.", path)
	}
	return nil
}

// noteUnused keeps the columns that a file leaves unused, so that a study's many files share one note.
func (r *reading) noteUnused(path string, columns []string) {
	set := listed(columns)
	if r.unused[set] == nil {
		r.unusedSets = append(r.unusedSets, set)
	}
	if files := r.unused[set]; files == nil || files[len(files)-1] != path {
		r.unused[set] = append(files, path)
	}
}

// finish adds the notes that span files, and moves late inputs to their rows.
func (r *reading) finish() *Data {
	var notes []string
	for _, set := range r.unusedSets {
		files := r.unused[set]
		if len(files) > 1 {
			files[0] += fmt.Sprintf(" and %d more", len(files)-1)
		}
		notes = append(notes, fmt.Sprintf("%s: columns not used: %s.", files[0], set))
	}
	r.Notes = append(notes, r.Notes...)
	for input, role := range newLayout(r.scenario, nil).inputs {
		if rows := r.scenario.Logging().Late[role.name]; rows != 0 {
			r.Advance(input, rows)
		}
	}
	return r.Data
}

// listed joins the first few names from a file, made safe to print.
func listed(names []string) string {
	const shown = 8
	names = slices.Clone(names)
	if len(names) > shown {
		names = append(names[:shown], fmt.Sprintf("and %d more", len(names)-shown))
	}
	for i, name := range names {
		names[i] = text.Shorten(name)
	}
	return strings.Join(names, ", ")
}
