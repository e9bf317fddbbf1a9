package document

import (
	"strings"

	"github.com/lqgames/pace/bench/internal/expr"
	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/internal/kernel"
)

// plainNumber reads a finite number or a fraction.
func plainNumber(word string) (float64, bool) {
	top, bottom, fraction := strings.Cut(word, "/")
	value, ok := text.Float(top)
	if fraction {
		divisor, divisorOK := text.Float(bottom)
		value, ok = value/divisor, ok && divisorOK
	}
	return value, ok && kernel.Finite(value)
}

var rowMarks = strings.NewReplacer("],", ";", "]", ";", "[", " ", "\n", ";", " / ", "/")

// plainRows reads equally long rows of plain numbers, or returns nil. A closing bracket, a semicolon or a line
// break ends a row. It is tried before the grammar of expressions, so that such text means the same in every release.
func plainRows(content string) (grid expr.Matrix) {
	if len(content) > 4*maxValues {
		return nil
	}
	for line := range strings.SplitSeq(rowMarks.Replace(content), ";") {
		var row []*expr.Expr
		cells := strings.Split(strings.TrimSuffix(strings.TrimSpace(line), ","), ",")
		for _, cell := range cells {
			words := strings.Fields(cell)
			if len(cells) > 1 && len(words) != 1 {
				return nil
			}
			for _, word := range words {
				value, ok := plainNumber(word)
				if !ok {
					return nil
				}
				row = append(row, expr.Number(value))
			}
		}
		if row == nil {
			continue
		}
		if grid != nil && len(row) != len(grid[0]) {
			return nil
		}
		grid = append(grid, row)
	}
	return grid
}
