package logs

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
)

// readRows reads to the end of the table.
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
	const fewest = 3
	switch header, rows := f.reader.Header, f.Rows()-f.first; {
	case rows < fewest && f.gaps > rows:
		return f.reader.Errorf(f.firstGap, header.Cells[max(f.lacking.column, 0)],
			"it is empty, and only %d rows are full; fill the column, or list %s under log.ignore", rows, f.lacking.name)
	case rows < fewest:
		return f.reader.Errorf(header.Line, "", "it has %d full rows under this header, and needs %d or more", rows, fewest)
	}
	return nil
}

// checkLength refuses a row whose cells may have slipped. Empty cells at its end, or missing inputs, are harmless.
func (f *file) checkLength(row table.Row) error {
	width := len(f.reader.Header.Cells)
	if len(row.Cells) == width {
		return nil
	}
	if len(row.Cells) > width && slices.ContainsFunc(row.Cells[width:], func(cell string) bool { return cell != "" }) {
		return f.reader.Errorf(row.Line, "",
			"the row has %d cells and the header has %d; if it has decimal commas, save it with semicolons", len(row.Cells),
			width)
	}
	for _, r := range f.all {
		if r.column >= len(row.Cells) && !slices.Contains(f.inputs, r) {
			return f.reader.Errorf(row.Line, f.reader.Header.Cells[r.column],
				"the row ends before this column; complete it, or delete it if it is cut off or a footer")
		}
	}
	return nil
}

// readRow keeps a row, or counts it as a gap if it lacks its time or a state.
func (f *file) readRow(row table.Row) error {
	if slices.Equal(row.Cells, f.reader.Header.Cells) {
		f.newTrial, f.counted = true, 0 // files joined end to end
		return nil
	}
	if err := f.checkLength(row); err != nil {
		return err
	}
	f.readLabel(0, row, f.trial)
	for i, group := range f.groups {
		f.readLabel(1+i, row, group)
	}
	time, err := f.readTime(row)
	if err == nil {
		err = errors.Join(f.readCells(f.x, row, f.states), f.readCells(f.reference, row, f.references),
			f.readCells(f.u, row, f.inputs))
	}
	if err != nil {
		return err
	}
	if lacking := f.lacks(time); lacking != nil {
		if f.gaps == 0 {
			f.firstGap, f.lacking = row.Line, lacking
		}
		f.gap, f.gaps = true, f.gaps+1
		return nil
	}
	if !f.newTrial && time <= f.Time[f.Rows()-1] {
		return f.reader.Errorf(row.Line, f.reader.Header.Cells[f.time.column], "%q is not later than the row before; "+
			"sort the rows, save the times with more digits, or mark new trials in a column named trial",
			text.Shorten(cellOf(row, f.time)))
	}
	f.keep(time)
	return f.checkRows(f.Rows())
}

// readLabel starts a new trial where a label changes. A spreadsheet may give one on its first row alone.
func (f *file) readLabel(i int, row table.Row, r *role) {
	if r == nil {
		return
	}
	if label := cellOf(row, r); label != f.labels[i] && label != "" && label != "NaN" {
		f.labels[i], f.newTrial, f.counted = label, true, 0
	}
}

// lacks returns a role without which the row in hand is a gap, or nil.
func (f *file) lacks(time float64) *role {
	if math.IsNaN(time) {
		return f.time
	}
	for i, state := range f.states {
		if state.column != absent && math.IsNaN(f.x[i]) {
			return state
		}
		if math.IsNaN(f.reference[i]) {
			return f.references[i]
		}
	}
	return nil
}

// readTime returns a row's time, or NaN. ROS 2 has the nanoseconds of a stamp in a column of their own.
func (f *file) readTime(row table.Row) (float64, error) {
	if f.time.column == absent {
		f.counted++
		return float64(f.counted-1) * f.scenario.Dt, nil
	}
	cell := cellOf(row, f.time)
	if table.Missing(cell) {
		return math.NaN(), nil
	}
	time, err := f.clock.Read(cell, &f.numbers)
	if err != nil {
		return 0, f.cellError(row, f.time, err)
	}
	var nanoseconds [1]float64
	err = f.readCells(nanoseconds[:], row, []*role{f.nanoseconds})
	return time + f.clock.Start() + nanoseconds[0]/1e9, err
}

func (f *file) cellError(row table.Row, r *role, err error) error {
	return f.reader.Errorf(row.Line, f.reader.Header.Cells[r.column], "%q: %v", text.Shorten(cellOf(row, r)), err)
}

// readCells gives a missing value NaN, and a role without a column its fallback.
func (f *file) readCells(dst []float64, row table.Row, roles []*role) (err error) {
	for i, r := range roles {
		switch cell := cellOf(row, r); {
		case r.column == absent:
			dst[i] = r.fallback
		case table.Missing(cell):
			dst[i] = math.NaN()
		default:
			dst[i], err = f.numbers.Parse(cell)
			if err == nil && math.Abs(dst[i]) > largest {
				err = errors.New("it is infinite or too large to be a measurement; leave it empty for a gap")
			}
			if err != nil {
				return f.cellError(row, r, err)
			}
		}
	}
	return nil
}

// keep appends the row in hand.
func (f *file) keep(time float64) {
	if f.newTrial {
		f.Trials = append(f.Trials, Trial{Group: f.group(), First: f.Rows()})
	}
	f.Time = append(f.Time, time)
	f.Starts = append(f.Starts, f.newTrial || f.gap)
	f.Trial = append(f.Trial, int32(len(f.Trials)-1))
	f.X = append(f.X, f.x...)
	f.U = append(f.U, f.u...)
	if f.Reference != nil {
		f.Reference = append(f.Reference, f.reference...)
	}
	f.newTrial, f.gap = false, false
}

// group returns the labels of the trial that starts. A trial without a name is numbered within its file.
func (f *file) group() (labels []string) {
	f.trialsIn[f.path]++
	for i, by := range f.options.By {
		label := text.Shorten(f.labels[1+i])
		switch {
		case by == ByFile:
			label = f.path
		case by == ByTrial && f.labels[0] != "":
			label = text.Shorten(f.labels[0])
		case by == ByTrial:
			label = strconv.Itoa(f.trialsIn[f.path])
		}
		labels = append(labels, label)
	}
	return labels
}
