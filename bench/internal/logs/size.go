package logs

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/lqgames/pace/bench/internal/arrays"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
)

// maxRows is the most rows that the logs may have. A row holds a time, the states, their set-points and the inputs.
func (d *Data) maxRows() int {
	return min(limits.LogRows, limits.LogNumbers/(1+2*d.States+d.Inputs))
}

// checkRows refuses a number of rows that is over the limit.
func (d *Data) checkRows(rows int) error {
	if rows <= d.maxRows() {
		return nil
	}
	return &document.Error{Source: "the logs", Message: fmt.Sprintf(
		"they have more than the limit of %d rows for this scenario; fit fewer at a time", d.maxRows())}
}

// reserve counts the rows of the text logs, which is far quicker than reading them. So logs that are too long are
// refused at once, and others are stored without being copied as they grow.
func (d *Data) reserve(ctx context.Context, paths []string) error {
	rows := 0
	for _, path := range paths {
		// A pipe can be read only once, and what is wrong with any other file is reported when it is read.
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		rows += countRows(ctx, file, d.maxRows()-rows)
		_ = file.Close() // it was only read
		if err := d.checkRows(rows); err != nil {
			return err
		}
	}
	d.Time, d.Starts, d.Trial = make([]float64, 0, rows), make([]bool, 0, rows), make([]int32, 0, rows)
	d.X, d.U = make([]float64, 0, rows*d.States), make([]float64, 0, rows*d.Inputs)
	return ctx.Err()
}

// countRows counts the lines that hold a number, until there are more than the given most.
func countRows(ctx context.Context, source io.Reader, most int) (rows int) {
	buffered := bufio.NewReaderSize(source, 1<<20)
	start, _ := buffered.Peek(arrays.SniffLength) // a read error ends the count
	if arrays.Recognise(start) || arrays.Foreign(start) != nil {
		return 0
	}
	end := byte('\n')
	if bytes.IndexByte(start, '\n') < 0 && bytes.IndexByte(start, '\r') >= 0 {
		end = '\r'
	}
	for lines := 0; rows <= most && (lines%(1<<16) != 0 || ctx.Err() == nil); lines++ {
		line, err := buffered.ReadSlice(end)
		if holdsNumber(line) {
			rows++
		}
		if err != nil {
			break
		}
	}
	return rows
}

// holdsNumber reports whether a line that is no comment has a digit that is not part of a name such as x1.
func holdsNumber(line []byte) bool {
	inName := false
	for _, b := range line {
		switch {
		case b == '#':
			return false
		case b >= '0' && b <= '9':
			if !inName {
				return true
			}
		case b != 0: // UTF-16 has a zero beside each letter
			inName = b == '_' || b|0x20 >= 'a' && b|0x20 <= 'z'
		}
	}
	return false
}
