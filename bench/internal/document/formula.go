package document

import (
	"maps"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/expr"
	"github.com/lqgames/pace/bench/internal/text"
)

// Scope holds the names that a document's expressions may use.
type Scope struct {
	// Definitions are replaced by what they stand for, which uses only the names of Values.
	Definitions map[string]*expr.Expr
	Values      map[string]float64
}

// Define sets the names for all that is read from now on.
func (v Value) Define(scope Scope) { v.outcome.scope = scope }

// Formula is a number, vector or matrix that was written with names.
type Formula struct {
	// Place is the path of its key, such as players.0.b.
	Place string
	// Written is in the shape that was asked for, with a vector as one row. Expanded has no definitions left in it.
	Written, Expanded expr.Matrix
	// At is where to note a mistake.
	At Value
}

// Formulas returns those that have been read so far, one for each place.
func (v Value) Formulas() []Formula { return v.outcome.formulas }

// Expanded returns the expressions that were read here, or nil if they had no names.
func (v Value) Expanded() expr.Matrix {
	for _, formula := range v.outcome.formulas {
		if formula.Place == v.place {
			return formula.Expanded
		}
	}
	return nil
}

// Formula returns an expression that may use the variables too, with the definitions expanded, or nil.
func (v Value) Formula(variables ...string) *expr.Expr {
	if e := v.Written(); e != nil {
		if m := v.expand(expr.Matrix{{e}}, variables); m != nil {
			return m[0][0]
		}
	}
	return nil
}

// FormulaVector returns a list of such expressions, or nil.
func (v Value) FormulaVector(length int, variables ...string) []*expr.Expr {
	return slices.Concat(v.expand(v.writtenVector(length), variables)...)
}

// Written returns one expression as it stands, with its names unchecked, or nil.
func (v Value) Written() *expr.Expr {
	switch {
	case !v.Given() || v.Err() != nil:
		return nil
	case v.node.kind == list && len(v.node.items) == 1:
		return v.Items()[0].Need("a number").Written()
	case !v.IsWord():
		v.Failf("this must be one number")
		return nil
	}
	word := v.node.text
	if value, ok := plainNumber(word); ok {
		return expr.Number(value)
	}
	e, err := expr.Parse(word)
	switch _, number := text.Float(strings.ReplaceAll(word, ",", "")); {
	case err == nil:
	case number && strings.Contains(word, ","):
		v.Failf("%q is not a number; write a decimal point, and no thousands mark", text.Shorten(word))
	case strings.TrimSpace(word) == "" || slices.Contains([]string{".nan", ".inf", "-.inf"}, strings.ToLower(word)):
		v.Failf("%q is not a finite number; write one such as 0.5, 1e-3 or 1/6", word)
	default:
		v.failIn(word, err)
	}
	return e
}

// failIn notes a mistake at a column of the given text.
func (v Value) failIn(source string, err error) {
	v.Failf("in %q, %v", text.Shorten(strings.ReplaceAll(source, "\n", " ")), err)
}

// expand checks the names of a matrix, which may be nil, and keeps it as a Formula if it has any.
func (v Value) expand(written expr.Matrix, variables []string) expr.Matrix {
	if !slices.ContainsFunc(slices.Concat(written...), func(e *expr.Expr) bool { return len(e.Names()) > 0 }) {
		return written
	}
	scope := v.outcome.scope
	known := slices.Concat(variables, slices.Sorted(maps.Keys(scope.Values)),
		slices.Sorted(maps.Keys(scope.Definitions)))
	expanded := make(expr.Matrix, len(written))
	for i, row := range written {
		for _, e := range row {
			full, err := e.Expand(scope.Definitions)
			if err == nil {
				err = e.Check(known)
			}
			if err != nil {
				v.failAt(e, err)
				return nil
			}
			if !v.count(full.Size() - 1) {
				return nil
			}
			expanded[i] = append(expanded[i], full)
		}
	}
	others := slices.DeleteFunc(v.outcome.formulas, func(f Formula) bool { return f.Place == v.place })
	v.outcome.formulas = append(others, Formula{Place: v.place, Written: written, Expanded: expanded, At: v})
	return expanded
}

// failAt quotes the text that the error's column counts in: the whole value, or else the entry.
func (v Value) failAt(entry *expr.Expr, err error) {
	if v.IsWord() {
		v.failIn(v.node.text, err)
	} else {
		v.failIn(entry.String(), err)
	}
}

// evaluate returns the numbers of a matrix, which may be nil, in the document's scope.
func (v Value) evaluate(written expr.Matrix) (numbers [][]float64) {
	for i, row := range v.expand(written, nil) {
		numbers = append(numbers, make([]float64, len(row)))
		for j, e := range row {
			var err error
			if numbers[i][j], err = e.Eval(v.outcome.scope.Values); err != nil {
				v.failAt(written[i][j], err)
				return nil
			}
		}
	}
	return numbers
}

// count adds to the numbers that the document holds, and reports whether they are within the limit.
func (v Value) count(numbers int) bool {
	v.outcome.numbers += numbers
	if v.outcome.numbers > maxNumbers {
		v.Failf("the matrices up to here hold more than the limit of %d numbers; use a smaller problem", maxNumbers)
	}
	return v.Err() == nil
}
