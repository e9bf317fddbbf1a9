package arrays

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Column is a signal. Cell returns its entry in a row, as text.
type Column struct {
	// Name is the variable's, after those of the structs that hold it, as in run.force. A matrix x gives x1, x2, ….
	Name string
	// Variable is the name of the vector or matrix itself.
	Variable string
	Cell     func(row int) string
}

// Table is arrays of one length, side by side. A single number or text is a column that never changes.
type Table struct {
	// Name is empty for a file's variables, and otherwise that of an element of a list, such as trials(2).
	Name    string
	Rows    int
	Columns []Column
	// Skipped names the arrays that are no columns of it, each with the reason.
	Skipped []string
}

// maxWidth is the most columns that a matrix may have. One with more is an image or the like.
const maxWidth = 1000

// Tables sets out a file's variables as a table, and each element of a struct array or cell array as another.
// Where arrays differ in length, the length is taken whose columns score likes best.
func Tables(variables []Array, score func(Table) int) []Table {
	top := new(gathering)
	top.addAll("", variables)
	tables := []Table{top.table("", score)}
	// What stands once beside the trials, such as a participant's name, belongs to each of them.
	const maxShared = 100
	shared := slices.DeleteFunc(slices.Clone(top.plain), func(a Array) bool { return len(a.shape) > 0 })
	shared = shared[:min(len(shared), maxShared)]
	for _, list := range top.lists {
		for i, fields := range list.parts {
			element := new(gathering)
			if list.isCell && fields[0].parts == nil {
				element.add(list.Name, fields[0])
			} else {
				element.addAll("", fields)
			}
			element.plain = append(element.plain, shared...)
			tables = append(tables, element.table(fmt.Sprintf("%s(%d)", list.Name, i+1), score))
		}
	}
	return tables
}

// gathering holds arrays under their full names, with their dimensions of length one dropped.
type gathering struct {
	plain, lists []Array
	skipped      []string
}

func (g *gathering) addAll(owner string, fields []Array) {
	for _, field := range fields {
		g.add(strings.Trim(owner+"."+field.Name, "."), field)
	}
}

// add files an array by its kind. A single struct is opened, and a list of them is kept for tables of their own.
func (g *gathering) add(name string, a Array) {
	const maxName = 200
	a.Name = name[max(len(name)-maxName, 0):]
	a.shape = slices.DeleteFunc(slices.Clone(a.shape), func(length int) bool { return length == 1 })
	switch {
	case a.unread != "":
		g.skipped = append(g.skipped, a.Name+" is "+a.unread)
	case len(a.parts) == 1:
		g.addAll(a.Name, a.parts[0])
	case len(a.parts) > 1 && !slices.ContainsFunc(a.parts, holdsSignal):
		// Each element is one sample, so each field is a column.
		for i, field := range a.parts[0] {
			entry := func(row int) string { return a.parts[row][i].single() }
			g.add(strings.Trim(a.Name+"."+field.Name, "."), Array{shape: []int{len(a.parts)}, entry: entry})
		}
	case len(a.parts) > 1:
		g.lists = append(g.lists, a)
	case a.entry == nil || slices.Contains(a.shape, 0):
	case len(a.shape) > 2:
		g.skipped = append(g.skipped, a.Name+" has more than two dimensions; save each trial by itself")
	default:
		g.plain = append(g.plain, a)
	}
}

// holdsSignal reports whether any field is more than a single value.
func holdsSignal(fields []Array) bool {
	return slices.ContainsFunc(fields, func(a Array) bool {
		entries, _ := count(a.shape)
		return entries > 1 || a.parts != nil
	})
}

// single returns the only entry, or nothing for an empty array.
func (a Array) single() string {
	if entries, _ := count(a.shape); entries != 1 || a.entry == nil {
		return ""
	}
	return a.entry(0)
}

// table tries each length that the arrays have, the longest first.
func (g *gathering) table(name string, score func(Table) int) Table {
	const maxLengths = 20
	var lengths []int
	for _, a := range g.plain {
		if len(a.shape) > 0 {
			lengths = append(lengths, slices.Max(a.shape))
		}
	}
	slices.Sort(lengths)
	slices.Reverse(lengths)
	lengths = slices.Compact(lengths)
	best, bestScore := Table{Skipped: g.skipped}, -1
	for _, rows := range lengths[:min(len(lengths), maxLengths)] {
		candidate := g.withRows(rows)
		if value := score(candidate); value > bestScore {
			best, bestScore = candidate, value
		}
	}
	best.Name = name
	return best
}

// withRows sets out the arrays of one length, and the single values.
func (g *gathering) withRows(rows int) Table {
	const maxColumns = 5000
	t := Table{Rows: rows, Skipped: slices.Clone(g.skipped)}
	for _, a := range g.plain {
		switch {
		case len(t.Columns) > maxColumns:
			return t
		case len(a.shape) == 0:
			constant := a.entry(0)
			t.Columns = append(t.Columns, Column{a.Name, a.Name, func(int) string { return constant }})
		case slices.Max(a.shape) != rows:
			t.Skipped = append(t.Skipped, fmt.Sprintf("%s has %d rows and not %d", a.Name, slices.Max(a.shape), rows))
		case len(a.shape) == 1:
			t.Columns = append(t.Columns, Column{a.Name, a.Name, a.entry})
		case slices.Min(a.shape) > maxWidth:
			t.Skipped = append(t.Skipped, fmt.Sprintf("%s has more than %d columns", a.Name, maxWidth))
		default:
			t.Columns = append(t.Columns, a.columns()...)
		}
	}
	return t
}

// columns splits a matrix into signals. Time runs along its longer side.
func (a Array) columns() (columns []Column) {
	down, across := a.shape[1], 1
	if a.byColumns {
		down, across = 1, a.shape[0]
	}
	if a.shape[0] < a.shape[1] {
		down, across = across, down
	}
	for i := range slices.Min(a.shape) {
		cell := func(row int) string { return a.entry(row*down + i*across) }
		columns = append(columns, Column{a.Name + strconv.Itoa(i+1), a.Name, cell})
	}
	return columns
}
