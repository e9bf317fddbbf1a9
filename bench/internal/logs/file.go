package logs

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/internal/kernel"
)

// file is one log, as it is being read.
type file struct {
	*Data
	*layout
	reader  *table.Reader
	numbers table.Numbers
	clock   table.Clock

	first          int // its first row in the data
	trialName      string
	trialNumber    int32
	newTrial, gap  bool
	gaps, firstGap int
	unitLine       int
	// The row in hand, and the references of the row before.
	x, u, reference, before []float64
}

func openFile(d *Data, l *layout, path string, source io.Reader, options Options) (*file, error) {
	reader, err := table.NewReader(path, source, l.score)
	if err != nil {
		return nil, err
	}
	unused, err := l.assign(reader)
	if err != nil {
		return nil, err
	}
	if unused != nil {
		d.Notef("%s: columns not used: %s.", path, listed(unused))
	}
	f := &file{
		Data: d, layout: l, reader: reader, numbers: table.Numbers{Mark: options.Decimal}, first: d.Rows(), newTrial: true, trialNumber: -1,
		x: make([]float64, d.States), u: make([]float64, d.Inputs), reference: make([]float64, d.States), before: make([]float64, d.States),
	}
	if f.first > 0 {
		f.trialNumber = d.Trial[f.first-1]
	}
	f.readUnitRow()
	for _, row := range reader.Ahead {
		for _, r := range slices.Concat([]*role{l.time}, l.states, l.inputs) {
			f.numbers.Learn(cellOf(row, r))
		}
	}
	if d.Shift == nil && slices.ContainsFunc(l.references, func(r *role) bool { return r.column != absent }) {
		d.Shift = make([]float64, len(d.X), len(d.X)+1)
	}
	return f, f.checkUnits(options.TimeUnit)
}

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

func (f *file) checkUnits(given float64) error {
	header := f.reader.Header
	unit, known := table.TimeUnit(f.time.unit)
	switch {
	case given != 0:
		unit = given
	case !known && f.time.unit != "" && !strings.Contains(f.time.unit, ":"):
		return f.reader.Errorf(header.Line, header.Cells[f.time.column], "%q is no unit of time that pace knows; give --time-unit", f.time.unit)
	case !known && strings.HasPrefix(header.Cells[f.time.column], "field.header.stamp"):
		unit = 1e-9
	}
	f.clock.Unit = unit
	for i, r := range slices.Concat(f.states, f.references, f.inputs) {
		name := r.name
		if i >= len(f.states) && i < 2*len(f.states) {
			name = f.states[i-len(f.states)].name
		}
		if earlier := f.units[name]; r.unit != "" && earlier != "" && r.unit != earlier {
			return f.reader.Errorf(header.Line, header.Cells[r.column], "it is in %s, and %s was in %s before; convert one", r.unit, name, earlier)
		} else if r.unit != "" && earlier == "" {
			f.units[name] = r.unit
			f.Notef("%s is logged in %s, and the scenario is taken to use that unit.", name, r.unit)
		}
	}
	return nil
}

func (f *file) readRows(ctx context.Context) error {
	for {
		row, err := f.reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil && row.Line != f.unitLine {
			err = f.readRow(row)
		}
		if err == nil && row.Line%4096 == 0 {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
	if f.gaps > 0 {
		f.Notef("%s: %d rows lack a time or a state, and are gaps; the first is line %d.", f.reader.Path, f.gaps, f.firstGap)
	}
	if f.Rows()-f.first < 3 {
		return f.reader.Errorf(f.reader.Header.Line, "", "it has %d full rows under this header, and needs 3 or more", f.Rows()-f.first)
	}
	return nil
}

func (f *file) checkLength(row table.Row) error {
	width := len(f.reader.Header.Cells)
	if len(row.Cells) > width && slices.ContainsFunc(row.Cells[width:], func(cell string) bool { return cell != "" }) {
		return f.reader.Errorf(row.Line, "", "the row has %d cells and the header has %d; if it has decimal commas, save it with semicolons", len(row.Cells), width)
	}
	for _, r := range f.all {
		if r.column >= len(row.Cells) && !slices.Contains(f.inputs, r) {
			return f.reader.Errorf(row.Line, f.reader.Header.Cells[r.column], "the row ends before this column; complete it, or delete it if it is cut off or a footer")
		}
	}
	if f.Rows() >= limits.LogRows || limits.CheckMemory(float64(f.Rows())*float64(32*(3*f.States+f.Inputs+3))) != nil {
		return f.reader.Errorf(row.Line, "", "the logs pass the limit of %d rows or %d GiB of memory; fit fewer at a time", limits.LogRows, limits.Memory>>30)
	}
	return nil
}

func (f *file) readRow(row table.Row) error {
	if cellOf(row, f.time) == f.reader.Header.Cells[f.time.column] && slices.Equal(row.Cells, f.reader.Header.Cells) {
		f.newTrial = true // files joined end to end
		return nil
	}
	if err := f.checkLength(row); err != nil {
		return err
	}
	// A spreadsheet may name a trial on its first row alone.
	if name := cellOf(row, f.trial); name != "" && name != f.trialName {
		f.trialName, f.newTrial = name, true
	}
	time, err := f.readTime(row)
	if err == nil {
		err = errors.Join(f.readCells(f.x, row, f.states, 0), f.readCells(f.reference, row, f.references, 0), f.readCells(f.u, row, f.inputs, math.NaN()))
	}
	if err != nil {
		return err
	}
	if !kernel.Finite(time) || !kernel.Finite(f.x...) || !kernel.Finite(f.reference...) {
		if f.gap, f.gaps = true, f.gaps+1; f.gaps == 1 {
			f.firstGap = row.Line
		}
		return nil
	}
	if !f.newTrial && time <= f.Time[f.Rows()-1] {
		return f.reader.Errorf(row.Line, f.reader.Header.Cells[f.time.column],
			"%q is not later than the row before; sort the rows, save the times with more digits, or mark new trials in a column named trial", text.Shorten(cellOf(row, f.time)))
	}
	f.keep(time)
	return nil
}

func (f *file) readTime(row table.Row) (float64, error) {
	cell := cellOf(row, f.time)
	if table.Missing(cell) {
		return math.NaN(), nil
	}
	time, err := f.clock.Read(cell, &f.numbers)
	if err != nil {
		return 0, f.cellError(row, f.time, err)
	}
	var nanoseconds [1]float64
	err = f.readCells(nanoseconds[:], row, []*role{f.nanoseconds}, 0)
	return time + f.clock.Start() + nanoseconds[0]/1e9, err
}

func (f *file) cellError(row table.Row, r *role, err error) error {
	return f.reader.Errorf(row.Line, f.reader.Header.Cells[r.column], "%q: %v", text.Shorten(cellOf(row, r)), err)
}

// readCells gives a missing value NaN, and a role without a column the fallback.
func (f *file) readCells(dst []float64, row table.Row, roles []*role, fallback float64) (err error) {
	for i, r := range roles {
		if dst[i] = fallback; r.column == absent {
			continue
		}
		if cell := cellOf(row, r); table.Missing(cell) {
			dst[i] = math.NaN()
		} else if dst[i], err = f.numbers.Parse(cell); err != nil {
			return f.cellError(row, r, err)
		} else if math.Abs(dst[i]) > 1e100 {
			return f.cellError(row, r, errors.New("it is infinite or too large to be a measurement; leave it empty for a gap"))
		}
	}
	return nil
}

func (f *file) keep(time float64) {
	if f.newTrial {
		f.trialNumber++
	}
	f.Time, f.Starts, f.Trial, f.U = append(f.Time, time), append(f.Starts, f.newTrial || f.gap), append(f.Trial, f.trialNumber), append(f.U, f.u...)
	for i, reference := range f.reference {
		if f.X = append(f.X, f.x[i]-reference); f.Shift != nil {
			f.Shift = append(f.Shift, reference-f.before[i])
		}
	}
	copy(f.before, f.reference)
	f.newTrial, f.gap = false, false
}
