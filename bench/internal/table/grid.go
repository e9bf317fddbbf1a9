package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/text"
)

// ReadGrid reads a bare table of n×n numbers, or one row or column of them. It passes
// over titles and comments, and the header row and index column that pandas adds.
func ReadGrid(path, content string, n int) ([][]float64, error) {
	var first error
	for _, separator := range []byte(separators) {
		if !strings.Contains(content, string(separator)) && separator != ' ' {
			continue
		}
		grid, err := gridOf(path, content, separator, n)
		if err == nil && len(grid)*len(grid[0]) == n*n {
			return grid, nil
		}
		if err == nil {
			err = &document.Error{Source: path,
				Message: fmt.Sprintf("it has %d rows of %d numbers, and needs %d rows of %[3]d", len(grid), len(grid[0]), n)}
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func gridOf(path, content string, separator byte, n int) (grid [][]float64, err error) {
	r := &Reader{Path: path, separator: separator}
	var rows []Row
	var numbers Numbers
	for i, line := range strings.SplitN(content, "\n", n*n+headerLines) {
		row, holdsData := r.rowOf(Row{i + 1, []string{line}})
		for holdsData && row.Cells[len(row.Cells)-1] == "" {
			row.Cells = row.Cells[:len(row.Cells)-1]
		}
		if holdsData && (len(rows) > 0 || slices.ContainsFunc(row.Cells, isNumber)) {
			rows = append(rows, row)
		}
	}
	if len(rows) == 0 {
		return nil, r.Errorf(0, "", "it holds no numbers; give %d rows of %[1]d", n)
	}
	if len(rows) == n+1 && counts(slices.DeleteFunc(slices.Clone(rows[0].Cells), Missing)) {
		rows = rows[1:]
	}
	var index []string
	for _, row := range rows {
		index = append(index, row.Cells[0])
		for _, cell := range row.Cells {
			numbers.Learn(cell)
		}
	}
	indexed := len(rows) == n && len(rows[0].Cells) == n+1 && (counts(index) || !slices.ContainsFunc(index, isNumber))
	for _, row := range rows {
		if len(row.Cells) != len(rows[0].Cells) {
			return nil, r.Errorf(row.Line, "", "the row has %d cells and the first has %d; make them equally long",
				len(row.Cells), len(rows[0].Cells))
		}
		var values []float64
		for column, cell := range row.Cells {
			if column == 0 && indexed {
				continue
			}
			value, err := numbers.Parse(cell)
			if err != nil {
				return nil, r.Errorf(row.Line, strconv.Itoa(column+1), "%q is not a plain number; write it with a decimal point",
					text.Shorten(cell))
			}
			values = append(values, value)
		}
		grid = append(grid, values)
	}
	return grid, nil
}

func isNumber(cell string) bool { return reads(cell, '.') || reads(cell, ',') }

// counts reports whether the cells are 0, 1, 2, ….
func counts(cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return true
}
