// Package table reads tables of numbers as spreadsheets and other programs save them.
package table

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/text"
)

const (
	maxLine = 1 << 20
	// The header must be among the first headerLines lines, and the decimal mark is sought in the first lookahead bytes.
	headerLines = 200
	lookahead   = 4 << 20
)

// separators are tried in this order. A space stands for any run of blanks.
const separators = "\t;,| "

// Row is a line of cells, without their outer space.
type Row struct {
	Line  int
	Cells []string
}

// Reader gives the rows under a header.
type Reader struct {
	Path   string
	Header Row
	// Ahead holds the first rows, for a look before Next gives them.
	Ahead []Row

	lines     *bufio.Scanner
	line      int
	separator byte
	given     int
	// generate, if it is set, gives the rows in place of lines.
	generate func() (Row, error)
}

// NewGenerated returns a reader of rows that fill writes, for a table that is not text. It counts them as lines.
func NewGenerated(path string, header []string, rows int, fill func(row int, cells []string)) *Reader {
	const aheadRows = 100
	r := &Reader{Path: path, Header: Row{Cells: header}}
	cells := make([]string, len(header))
	r.generate = func() (Row, error) {
		if r.line == rows {
			return Row{}, io.EOF
		}
		fill(r.line, cells)
		r.line++
		return Row{r.line, cells}, nil
	}
	for range min(rows, aheadRows) {
		row, _ := r.generate() // there are that many
		r.Ahead = append(r.Ahead, Row{row.Line, slices.Clone(row.Cells)})
	}
	return r
}

// NewReader takes for the header the line that score likes best, under any separator.
// If it likes none, the header is the given names, above the first line that has as many numbers.
func NewReader(path string, source io.Reader, score func(cells []string) int, names []string) (*Reader, error) {
	r := &Reader{Path: path, lines: bufio.NewScanner(source)}
	r.lines.Buffer(nil, maxLine)
	var start []Row
	for size := 0; size < lookahead; {
		line, err := r.readLine()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		start, size = append(start, line), size+len(line.Cells[0])+100
	}
	best, at := 0, 0
	for i, line := range start[:min(len(start), headerLines)] {
		for _, separator := range []byte(separators) {
			cells := split(strings.TrimLeft(line.Cells[0], "#"), separator)
			if value := score(cells); value > best {
				best, at, r.separator, r.Header = value, i, separator, Row{line.Line, cells}
			}
		}
	}
	if best == 0 {
		if at = r.findNumbers(start, len(names)) - 1; r.separator == 0 {
			return r, nil
		}
		r.Header.Cells = names
	}
	for _, line := range start[at+1:] {
		if row, holdsData := r.rowOf(line); holdsData {
			r.Ahead = append(r.Ahead, row)
		}
	}
	return r, nil
}

// findNumbers returns the first line that is a row of so many cells, most of them numbers, and takes its separator.
func (r *Reader) findNumbers(lines []Row, width int) int {
	for i, line := range lines[:min(len(lines), headerLines)] {
		for _, separator := range []byte(separators) {
			cells := split(line.Cells[0], separator)
			if len(cells) == width && 2*len(slices.DeleteFunc(cells, isNumber)) < width {
				r.separator = separator
				return i
			}
		}
	}
	return 0
}

// readLine returns a line as one cell. A quoted cell may run over several lines.
func (r *Reader) readLine() (Row, error) {
	row := Row{Line: r.line + 1}
	var content strings.Builder
	for open := false; r.lines.Scan(); content.WriteByte(' ') {
		r.line++
		line := r.lines.Text()
		open = leavesQuoteOpen(line, open)
		if !open && content.Len() == 0 {
			row.Cells = []string{line}
			return row, nil
		}
		content.WriteString(line)
		if !open {
			row.Cells = []string{content.String()}
			return row, nil
		}
		if content.Len() > maxLine {
			break
		}
	}
	switch err := r.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return row, r.Errorf(row.Line, "", "the line is over the limit of %d MiB; is this a table?", maxLine>>20)
	case err != nil:
		return row, r.Errorf(0, "", "cannot be read: %v", err)
	case content.Len() > 0:
		return row, r.Errorf(row.Line, "", "a quotation mark opens here and never closes; remove it")
	}
	return row, io.EOF
}

// leavesQuoteOpen counts only quotes that start a cell, so that 5" is plain text.
func leavesQuoteOpen(line string, open bool) bool {
	if !strings.Contains(line, `"`) {
		return open
	}
	for i := 0; i < len(line); i++ {
		switch {
		case line[i] != '"':
		case open && i+1 < len(line) && line[i+1] == '"':
			i++
		case open || i == 0 || strings.IndexByte(separators, line[i-1]) >= 0:
			open = !open
		}
	}
	return open
}

func split(line string, separator byte) (cells []string) {
	switch {
	case strings.Contains(line, `"`):
		reader := csv.NewReader(strings.NewReader(strings.TrimRight(line, " ")))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = rune(separator), true, separator != '\t'
		cells, _ = reader.Read() // with lazy quotes, only an empty line fails
	case separator == ' ':
		return strings.Fields(line)
	default:
		cells = strings.Split(line, string(separator))
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells
}

// rowOf splits a line, unless it is blank or a comment.
func (r *Reader) rowOf(line Row) (Row, bool) {
	content := line.Cells[0]
	row := Row{line.Line, split(content, r.separator)}
	comment := strings.HasPrefix(content, "# ") || strings.HasPrefix(content, "#") && len(row.Cells) == 1
	comment = comment || content == "```" // the end of a table that was pasted from Markdown
	return row, !comment && slices.ContainsFunc(row.Cells, func(cell string) bool { return cell != "" })
}

// Next returns the next row that holds anything, or io.EOF. Its cells last until the next call.
func (r *Reader) Next() (Row, error) {
	if r.given < len(r.Ahead) {
		r.given++
		return r.Ahead[r.given-1], nil
	}
	if r.generate != nil {
		return r.generate()
	}
	for {
		line, err := r.readLine()
		if err != nil {
			return line, err
		}
		if row, holdsData := r.rowOf(line); holdsData {
			return row, nil
		}
	}
}

// Errorf returns a mistake at a line and a column, which may be 0 and empty.
func (r *Reader) Errorf(line int, column, format string, args ...any) error {
	if column != "" {
		column = fmt.Sprintf("column %q", text.Shorten(column))
	}
	return &document.Error{Source: r.Path, Line: line, Key: column, Message: fmt.Sprintf(format, args...)}
}
