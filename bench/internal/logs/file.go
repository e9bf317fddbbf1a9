package logs

import (
	"context"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
)

// largest is the size of a number above which it is no measurement.
const largest = 1e100

// file is one table of a log, as it is being read.
type file struct {
	*reading
	*layout
	path    string
	reader  *table.Reader
	numbers table.Numbers
	clock   table.Clock

	first int // its first row in the data
	// labels are the trial's name and then its value in each grouping column.
	labels         []string
	newTrial, gap  bool
	gaps, firstGap int
	// lacking is the role whose cell was empty in the first gap.
	lacking  *role
	unitLine int
	// counted is the rows of the trial so far, with its gaps, for a log that has no times.
	counted int
	// The row in hand.
	x, u, reference []float64
}

// addTable reads the rows of one table of the file at path.
func (r *reading) addTable(ctx context.Context, l *layout, reader *table.Reader, path string, decimal byte) error {
	f := &file{
		reading: r, layout: l, path: path, reader: reader, numbers: table.Numbers{Mark: decimal},
		first: r.Rows(), newTrial: true, labels: make([]string, 1+len(l.groups)),
		x: make([]float64, r.States), u: make([]float64, r.Inputs), reference: make([]float64, r.States),
	}
	if err := f.findColumns(); err != nil {
		return err
	}
	f.readUnitRow()
	for _, role := range slices.Concat([]*role{l.time}, l.states, l.inputs) {
		for _, row := range reader.Ahead {
			f.numbers.Learn(cellOf(row, role))
		}
	}
	if r.Reference == nil &&
		slices.ContainsFunc(l.references, func(r *role) bool { return r.column != absent || r.mapped }) {
		r.Reference = make([]float64, len(r.X), cap(r.X)+1)
	}
	if err := f.checkUnits(r.options.TimeUnit); err != nil {
		return err
	}
	return f.readRows(ctx)
}

// findColumns gives the roles their columns, and notes what it had to do without.
func (f *file) findColumns() error {
	unused, err := f.assign(f.reader, f.scenario.Dt > 0)
	if err == nil && f.unstamped(f.reader) {
		f.Notef("the messages' stamps never change, so their times of receipt are used.")
		f.time.aliases, f.time.column = timeAliases[len(stampAliases):], absent
		unused, err = f.assign(f.reader, false)
	}
	if err != nil {
		return err
	}
	if unused != nil {
		f.noteUnused(f.path, unused)
	}
	if f.time.column == absent {
		f.Notef("no column holds the time, so the rows are taken to be dt = %g s apart.", f.scenario.Dt)
	}
	for i, state := range f.states {
		if f.first > 0 && f.Logged(i) != (state.column != absent) {
			return f.reader.Errorf(f.reader.Header.Line, "", "only some of the logs have the state %s; "+
				"name it alike in all, fit them apart, or list it under log.ignore", state.name)
		}
	}
	return nil
}

// cellOf is a role's cell, or nothing if it has no column or the row is short.
func cellOf(row table.Row, r *role) string {
	if r.column == absent || r.column >= len(row.Cells) {
		return ""
	}
	return row.Cells[r.column]
}

// readUnitRow takes the units from a row under the header whose time is a unit of time.
func (f *file) readUnitRow() {
	if len(f.reader.Ahead) == 0 {
		return
	}
	row := f.reader.Ahead[0]
	if _, known := table.TimeUnit(strings.Trim(cellOf(row, f.time), "[]()")); known {
		for _, r := range f.all {
			r.unit = strings.Trim(cellOf(row, r), "[]()")
		}
		f.unitLine = row.Line
	}
}

// checkUnits settles the unit of the times. Other units are not converted, so they must agree between files.
func (f *file) checkUnits(given float64) error {
	header := f.reader.Header
	unit, known := table.TimeUnit(f.time.unit)
	switch {
	case given != 0 || f.time.column == absent:
		unit = given
	case !known && f.time.unit != "" && !strings.Contains(f.time.unit, ":"):
		return f.reader.Errorf(header.Line, header.Cells[f.time.column],
			"%q is no unit of time that pace knows; give --time-unit", text.Shorten(f.time.unit))
	case !known && strings.EqualFold(header.Cells[f.time.column], "field.header.stamp"): // rostopic's, like its %time
		unit = 1e-9
	}
	f.clock.Unit = unit
	for i, r := range slices.Concat(f.states, f.references, f.inputs) {
		name := r.name
		if i >= len(f.states) && i < 2*len(f.states) {
			name = f.states[i-len(f.states)].name
		}
		if earlier := f.units[name]; r.unit != "" && earlier != "" && r.unit != earlier {
			return f.reader.Errorf(header.Line, header.Cells[r.column],
				"it is in %s, and %s was in %s before; convert one", text.Shorten(r.unit), name, text.Shorten(earlier))
		} else if r.unit != "" && earlier == "" {
			f.units[name] = r.unit
			f.Notef("%s is logged in %s, and the scenario is taken to use that unit.", name, text.Shorten(r.unit))
		}
	}
	return nil
}
