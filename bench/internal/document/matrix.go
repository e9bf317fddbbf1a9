package document

import (
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/expr"
)

// Any stands for a size that the document decides.
const Any = -1

// Matrix returns a matrix of the given size, or nil. It may be a list of rows, text in MATLAB's or
// NumPy's notation, {diag: […]}, a number, or a flat list for one row or column. Any entry may be an expression.
func (v Value) Matrix(rows, cols int) [][]float64 { return v.evaluate(v.writtenMatrix(rows, cols)) }

// Vector returns a row or a column of the given length, or nil.
func (v Value) Vector(length int) []float64 {
	return slices.Concat(v.evaluate(v.writtenVector(length))...)
}

func (v Value) writtenMatrix(rows, cols int) expr.Matrix {
	if !v.Given() || v.Err() != nil {
		return nil
	}
	grid, flat := v.grid()
	if len(grid) == 0 || len(grid[0]) == 0 {
		v.Failf("it is empty; give its numbers")
		return nil
	}
	for i, row := range grid {
		if len(row) != len(grid[0]) {
			v.Failf("row %d has %d entries and row 1 has %d; make the rows equally long", i+1, len(row), len(grid[0]))
		}
	}
	if !v.count(len(grid) * len(grid[0])) {
		return nil
	}
	if flat && rows != 1 && (cols == 1 || cols == Any && rows != Any) {
		grid = grid.Transposed()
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

// writtenVector returns a matrix of one row, or nil.
func (v Value) writtenVector(length int) expr.Matrix {
	grid := v.writtenMatrix(Any, Any)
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
		return expr.Matrix{vector}
	}
	return nil
}

// grid also reports whether the value is one flat list, whose direction is open.
func (v Value) grid() (grid expr.Matrix, flat bool) {
	nested := func(item *Node) bool { return item.kind != scalar }
	switch {
	case v.IsWord():
		grid = v.parseRows(v.node.text, expr.ParseMatrix)
		return grid, len(grid) == 1
	case v.IsMapping():
		diagonal := v.Only("diag").Get("diag").Need("the diagonal, as {diag: [100, 25]}").writtenVector(Any)
		entries := slices.Concat(diagonal...)
		if len(entries) > expr.MaxSide {
			v.Failf("it has %d entries, over the limit of %d", len(entries), expr.MaxSide)
			return nil, false
		}
		return expr.Diagonal(entries), false
	case !slices.ContainsFunc(v.node.items, nested):
		grid = v.flatList()
		return grid, len(grid) == 1
	}
	for _, row := range v.Items() {
		if row.node.kind != list || slices.ContainsFunc(row.node.items, nested) {
			row.Failf("a row must be a list of numbers, with none missing")
			return nil, false
		}
		entries := row.flatList()
		if len(entries) > 1 {
			row.Failf("a row cannot hold a semicolon; write the matrix as a list of rows, or as one text")
		}
		grid = append(grid, slices.Concat(entries...))
	}
	return grid, false
}

// flatList reads a list of words. YAML makes one of an unquoted [0 1; 0, -2] too.
func (v Value) flatList() expr.Matrix {
	words := make([]string, len(v.node.items))
	for i, item := range v.node.items {
		words[i] = item.text
		if strings.Contains(item.text, ",") || strings.TrimSpace(item.text) == "" {
			v.Items()[i].Written() // It notes the mistake of a decimal comma or a missing entry.
		}
	}
	joined := strings.Join(words, ",")
	if len(words) == 0 || v.Err() != nil {
		return nil
	}
	if plain := plainRows(joined); plain != nil {
		return plain
	}
	if len(words) == 1 || strings.Contains(joined, ";") {
		return v.parseRows(joined, expr.ParseRows)
	}
	var row []*expr.Expr
	items := v.Items()
	for i := 0; i < len(items); i++ {
		item, first := items[i], i
		// YAML also cuts an unquoted max(a, b) at its comma.
		for open := unclosed(words[i]); open > 0 && i+1 < len(words); open += unclosed(words[i]) {
			i++
		}
		whole := *item.node
		whole.text = strings.Join(words[first:i+1], ", ")
		item.node = &whole
		if len(slices.Concat(plainRows(whole.text)...)) > 1 {
			v.Failf("it mixes commas and spaces between numbers; use one of them, and decimal points")
		}
		row = append(row, item.Written())
	}
	return expr.Matrix{row}
}

func unclosed(word string) int { return strings.Count(word, "(") - strings.Count(word, ")") }

func (v Value) parseRows(content string, parse func(string) (expr.Matrix, error)) expr.Matrix {
	if plain := plainRows(content); plain != nil {
		return plain
	}
	grid, err := parse(content)
	if err != nil {
		v.failIn(content, err)
	}
	return grid
}
