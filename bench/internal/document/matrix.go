package document

import (
	"slices"
	"strings"
)

// Any stands for a size that the document decides.
const Any = -1

// maxSide bounds {diag: …} before its square is allocated.
const maxSide = 1000

// Matrix returns a matrix of the given size, or nil. It may be a list of rows, text
// such as "[0 1; 0 -0.2]", {diag: […]}, a number, or a flat list for one row or column.
func (v Value) Matrix(rows, cols int) [][]float64 {
	if !v.Given() || v.Err() != nil {
		return nil
	}
	grid, flat := v.grid()
	if v.Err() != nil {
		return nil
	}
	if len(grid) == 0 || len(grid[0]) == 0 {
		v.Failf("it is empty; give its numbers")
		return nil
	}
	for i, row := range grid {
		if len(row) != len(grid[0]) {
			v.Failf("row %d has %d entries and row 1 has %d; make the rows equally long", i+1, len(row), len(grid[0]))
			return nil
		}
	}
	if v.outcome.numbers += len(grid) * len(grid[0]); v.outcome.numbers > maxNumbers {
		v.Failf("the matrices up to here hold more than the limit of %d numbers; use a smaller problem", maxNumbers)
		return nil
	}
	if flat && rows != 1 && (cols == 1 || cols == Any && rows != Any) {
		grid = transposed(grid)
	}
	switch {
	case flat && rows > 1 && cols > 1:
		v.Failf("it must have %d rows and %d columns; for a diagonal matrix write {diag: [...]}", rows, cols)
	case rows != Any && len(grid) != rows:
		v.Failf("it has %d rows, and needs %d rows", len(grid), rows)
	case cols != Any && len(grid[0]) != cols:
		v.Failf("its rows have %d entries, and need %d", len(grid[0]), cols)
	default:
		return grid
	}
	return nil
}

// Vector returns a row or a column of the given length, or nil.
func (v Value) Vector(length int) []float64 {
	grid := v.Matrix(Any, Any)
	if grid == nil {
		return nil
	}
	vector := slices.Concat(grid...)
	switch {
	case len(grid) > 1 && len(grid[0]) > 1:
		v.Failf("it is a matrix, and must be a list of numbers")
	case length != Any && len(vector) != length:
		v.Failf("it has %d entries, and needs %d", len(vector), length)
	default:
		return vector
	}
	return nil
}

func transposed(row [][]float64) (column [][]float64) {
	for _, entry := range row[0] {
		column = append(column, []float64{entry})
	}
	return column
}

// grid also reports whether the value is one flat list, whose direction is open.
func (v Value) grid() (grid [][]float64, flat bool) {
	switch v.node.kind {
	case scalar:
		grid = v.parseRows(v.node.text)
		return grid, len(grid) == 1
	case mapping:
		diagonal := v.Only("diag").Get("diag").Need("the diagonal, as {diag: [100, 25]}").Vector(Any)
		if len(diagonal) > maxSide {
			v.Failf("it has %d entries, over the limit of %d", len(diagonal), maxSide)
			return nil, false
		}
		for i, entry := range diagonal {
			grid = append(grid, make([]float64, len(diagonal)))
			grid[i][i] = entry
		}
		return grid, false
	}
	if !slices.ContainsFunc(v.node.items, func(item *Node) bool { return item.kind != scalar }) {
		return v.flatList()
	}
	for _, row := range v.Items() {
		if row.node.kind != list || slices.ContainsFunc(row.node.items, func(item *Node) bool { return item.kind != scalar }) {
			row.Failf("a row must be a list of numbers, with none missing")
			return nil, false
		}
		entries, _ := row.flatList()
		if len(entries) > 1 {
			row.Failf("a row cannot hold a semicolon; write the matrix as a list of rows, or as one text")
		}
		grid = append(grid, slices.Concat(entries...))
	}
	return grid, false
}

// flatList reads a list of words. YAML makes one of an unquoted [0 1; 0, -2] too.
func (v Value) flatList() ([][]float64, bool) {
	words := make([]string, len(v.node.items))
	for i, item := range v.node.items {
		if words[i] = item.text; strings.Contains(item.text, ",") || strings.TrimSpace(item.text) == "" {
			v.Items()[i].Number(0) // notes the mistake
		}
	}
	joined := strings.Join(words, ",")
	if len(words) > 1 && !strings.Contains(joined, ";") && slices.ContainsFunc(words, func(w string) bool { return len(strings.Fields(w)) > 1 && !strings.Contains(w, "/") }) {
		v.Failf("it mixes commas and spaces between numbers; use one of them, and decimal points")
	}
	grid := v.parseRows(joined)
	return grid, len(grid) == 1
}

var rowMarks = strings.NewReplacer("],", ";", "]", ";", "[", " ", "\n", ";", " / ", "/")

func (v Value) parseRows(content string) (grid [][]float64) {
	if len(content) > 4*maxValues {
		v.Failf("its text is over the limit of %d characters; write it as a list of rows", 4*maxValues)
		return nil
	}
	for line := range strings.SplitSeq(rowMarks.Replace(content), ";") {
		var row []float64
		cells := strings.Split(strings.TrimSuffix(strings.TrimSpace(line), ","), ",")
		for _, cell := range cells {
			words := strings.Fields(cell)
			if len(cells) > 1 && len(words) != 1 {
				v.Failf("a row mixes commas and spaces between numbers, or lacks one; use one of them, and decimal points")
			}
			for _, word := range words {
				row = append(row, v.parseNumber(word))
			}
		}
		if row != nil {
			grid = append(grid, row)
		}
	}
	return grid
}
