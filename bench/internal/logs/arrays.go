package logs

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/arrays"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
)

// addArrays reads a MAT, NPZ or NPY file. Each element of a struct array or cell array that holds a log is a trial.
func (r *reading) addArrays(ctx context.Context, path string, source io.Reader) error {
	variables, err := arrays.Read(source)
	if err != nil {
		return &document.Error{Source: path, Message: err.Error()}
	}
	l := newLayout(r.scenario, r.options.By)
	score := func(t arrays.Table) int {
		header, _, _ := r.columnsOf(t) // an error leaves no header
		return l.score(header)
	}
	tables := arrays.Tables(variables, score)
	holdsLog := func(t arrays.Table) bool {
		header, _, _ := r.columnsOf(t)
		headings := headingsOf(header)
		return slices.ContainsFunc(l.states, func(state *role) bool { return state.find(headings) != nil })
	}
	found := false
	for _, t := range tables {
		if !holdsLog(t) {
			continue
		}
		found = true
		if err := r.addColumns(ctx, path, t); err != nil {
			return err
		}
	}
	if found {
		return nil
	}
	return &document.Error{Source: path, Message: r.explainNoLog(tables)}
}

// addColumns reads arrays as it would a text table, so that units, stamps, gaps and trials work alike.
func (r *reading) addColumns(ctx context.Context, path string, t arrays.Table) error {
	if err := r.checkRows(r.Rows() + t.Rows); err != nil {
		return err
	}
	header, columns, _ := r.columnsOf(t) // it holds a log, so it has a header
	l, source := newLayout(r.scenario, r.options.By), path
	if t.Name != "" {
		source += ", " + text.Shorten(t.Name)
	}
	// Only the columns that have a role are written out, since a file may hold hundreds of others.
	var wanted []int
	headings := headingsOf(header)
	for _, role := range l.all {
		wanted = append(wanted, role.find(headings)...)
	}
	reader := table.NewGenerated(source, header, t.Rows, func(row int, cells []string) {
		for _, i := range wanted {
			cells[i] = columns[i].Cell(row)
		}
	})
	if t.Skipped != nil {
		r.Notef("%s: not read: %s.", path, reasons(t.Skipped))
	}
	return r.addTable(ctx, l, reader, path, '.')
}

// columnsOf returns a table's header and columns, as the scenario's log.variable and log.names choose and name them.
func (r *reading) columnsOf(t arrays.Table) (header []string, columns []arrays.Column, err error) {
	logging := r.scenario.Logging()
	widths := map[string]int{}
	for _, c := range t.Columns {
		list, _, _ := strings.Cut(t.Name, "(")
		if chosen := logging.Variable; chosen == "" || chosen == list || strings.HasPrefix(c.Variable+".", chosen+".") {
			columns = append(columns, c)
			widths[c.Variable]++
		}
	}
	header = shortNames(columns)
	for i, name := range header {
		// A scenario may name a field by its whole path.
		for _, mapped := range logging.Columns {
			if name != columns[i].Name && key(mapped) == key(columns[i].Name) {
				header[i] = columns[i].Name
			}
		}
	}
	if logging.Names == nil {
		return header, columns, nil
	}
	var named []int
	for i, c := range columns {
		if widths[c.Variable] == len(logging.Names) {
			named = append(named, i)
		}
	}
	if len(named) > len(logging.Names) {
		return nil, nil, fmt.Errorf("log.names fits both %s and %s; choose one with log.variable",
			text.Shorten(columns[named[0]].Variable), text.Shorten(columns[named[len(named)-1]].Variable))
	}
	for i, column := range named {
		header[column] = logging.Names[i]
	}
	return header, columns, nil
}

// shortNames drops the names of the structs that hold a column, unless another column would then have the same name.
func shortNames(columns []arrays.Column) (names []string) {
	short := func(name string) string {
		if at := strings.Index(name, "header.stamp"); at >= 0 {
			return name[at:]
		}
		return name[strings.LastIndexByte(name, '.')+1:]
	}
	uses := map[string]int{}
	for _, c := range columns {
		uses[short(c.Name)]++
	}
	for _, c := range columns {
		if uses[short(c.Name)] == 1 {
			c.Name = short(c.Name)
		}
		names = append(names, c.Name)
	}
	return names
}

// explainNoLog says what a file holds instead of a log.
func (r *reading) explainNoLog(tables []arrays.Table) string {
	var names, skipped []string
	for _, t := range tables[:min(len(tables), 2)] {
		if _, _, err := r.columnsOf(t); err != nil {
			return err.Error()
		}
		for _, c := range t.Columns {
			names = append(names, c.Name)
		}
		skipped = append(skipped, t.Skipped...)
	}
	message := fmt.Sprintf("it has no column for a state such as %s", r.scenario.States[0])
	if names != nil {
		message += ". It has " + listed(names) + "; name each column of a matrix under log.names, " +
			"map others under log.columns, or choose one struct with log.variable"
	}
	if skipped != nil {
		message += ". Not read: " + reasons(skipped)
	}
	return message
}

// reasons joins the first few reasons for which arrays were skipped.
func reasons(skipped []string) string {
	const shown = 4
	joined := strings.Join(skipped[:min(len(skipped), shown)], ". ")
	if len(skipped) > shown {
		joined += fmt.Sprintf(". There are %d more", len(skipped)-shown)
	}
	return text.Printable(joined)
}
