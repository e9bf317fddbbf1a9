package logs

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/table"
	"github.com/lqgames/pace/bench/internal/text"
)

// role is something that a log may have a column for.
type role struct {
	name string
	// aliases are the headers that stand for it, the likeliest first.
	aliases []string
	mapped  bool

	column int // or absent
	unit   string
}

const absent = -1

// layout is where a log keeps what.
type layout struct {
	time, nanoseconds, trial   *role
	states, references, inputs []*role
	all                        []*role
}

func newLayout(s *scenario.Scenario) *layout {
	l := new(layout)
	add := func(name string, others ...string) *role {
		r := &role{name: name, aliases: append([]string{name}, others...), column: absent}
		if s.Log != nil && s.Log.Columns[name] != "" {
			r.aliases, r.mapped = []string{s.Log.Columns[name]}, true
		}
		l.all = append(l.all, r)
		return r
	}
	l.time = add("t", "time", "timestamp", "header.stamp", "stamp", "header.stamp.sec", "header.stamp.secs", "datetime", "clock")
	l.nanoseconds, l.trial = add("header.stamp.nanosec", "header.stamp.nsecs"), add("trial")
	for i, name := range s.States {
		names := []string{name}
		if numbered := fmt.Sprintf("x%d", i+1); !slices.Contains(s.States, numbered) {
			names = append(names, numbered)
		}
		var references []string
		for _, name := range names {
			references = append(references, name+"_ref", "ref_"+name, name+"_reference", name+"_target", name+"_setpoint")
		}
		l.states, l.references = append(l.states, add(name, names[1:]...)), append(l.references, add(references[0], references[1:]...))
	}
	for _, player := range s.Players {
		for i, name := range player.InputNames() {
			var others []string
			if len(player.B[0]) == 1 {
				others = append(others, player.Name+"_u")
			}
			if len(s.Players) == 1 {
				others = append(others, fmt.Sprintf("u%d", i+1))
			}
			l.inputs = append(l.inputs, add(name, others...))
		}
	}
	return l
}

var unitForms = []*regexp.Regexp{
	regexp.MustCompile(`^(.+?)[\s_]*[\[(]([^\])]*[^\])\d][^\])]*)[\])]$`),
	regexp.MustCompile(`^(.+?)(?:\s*/\s*|\s+in\s+)(\S+)$`),
	regexp.MustCompile(`(?i)^(.+?)[_ ](s|sec|ms|us|ns|m|cm|mm|rad|deg|n|nm|(?:m|cm|mm|rad|deg)[_/]s)$`),
}

// key keeps a name's letters and digits, so that X_1, x(1) and ROS's field.x1 are all x1.
func key(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, strings.TrimPrefix(strings.ToLower(name), "field."))
}

// heading is a cell of the header in the forms that an alias is matched against, the strictest first.
type heading struct {
	forms [3]string
	unit  string
}

func headingOf(cell string) heading {
	cell = strings.TrimPrefix(cell, "'")
	h := heading{forms: [3]string{text.Fold(cell), key(cell), key(cell)}}
	if cell == "%time" { // rostopic's
		h.unit = "ns"
	}
	for _, form := range unitForms {
		if len(cell) > 300 {
			break
		}
		if match := form.FindStringSubmatch(cell); match != nil {
			h.forms[2], h.unit = key(match[1]), match[2]
			break
		}
	}
	return h
}

// find returns the columns that match the role's likeliest alias that any does.
func (r *role) find(headings []heading) (columns []int) {
	for _, alias := range r.aliases {
		for strictness, form := range []string{text.Fold(alias), key(alias), key(alias)} {
			for i, h := range headings {
				if form != "" && h.forms[strictness] == form {
					columns = append(columns, i)
				}
			}
			if columns != nil {
				return columns
			}
		}
	}
	return nil
}

const maxColumns = 5000

func headingsOf(cells []string) (headings []heading) {
	for _, cell := range cells[:min(len(cells), maxColumns)] {
		headings = append(headings, headingOf(cell))
	}
	return headings
}

// score counts the roles that a line would give a column, if it were the header.
func (l *layout) score(cells []string) (count int) {
	if !slices.ContainsFunc(cells, func(cell string) bool { _, number := text.Float(cell); return !number }) {
		return 0
	}
	headings := headingsOf(cells)
	for _, r := range l.all {
		if r.find(headings) != nil {
			count++
		}
	}
	return count
}

// assign gives each role its column, and returns the names of the columns that are left.
func (l *layout) assign(reader *table.Reader) (unused []string, err error) {
	header := reader.Header
	if header.Cells == nil {
		return nil, reader.Errorf(0, "", "no line near the top is a header with the columns t and %s; add one, or map yours under log.columns", l.states[0].name)
	}
	headings, owners := headingsOf(header.Cells), map[int]string{}
	for _, r := range l.all {
		switch columns := r.find(headings); {
		case len(columns) > 1:
			return nil, reader.Errorf(header.Line, header.Cells[columns[1]], "columns %d and %d could both be %s; rename one", columns[0]+1, columns[1]+1, r.name)
		case len(columns) == 1 && owners[columns[0]] != "":
			return nil, reader.Errorf(header.Line, header.Cells[columns[0]], "it could be %s or %s; map them under log.columns", owners[columns[0]], r.name)
		case len(columns) == 1:
			r.column, r.unit, owners[columns[0]] = columns[0], headings[columns[0]].unit, r.name
		case r.mapped || r == l.time || slices.Contains(l.states, r):
			return nil, reader.Errorf(header.Line, "", "there is no column %q; name it under log.columns.%s in the scenario: %s",
				r.aliases[0], r.name, text.Suggest(r.aliases[0], header.Cells[:min(len(header.Cells), 20)]))
		}
	}
	if !strings.Contains(key(header.Cells[l.time.column]), "stampsec") {
		l.nanoseconds.column = absent
	}
	for i, cell := range header.Cells {
		if owners[i] == "" && cell != "" {
			unused = append(unused, cell)
		}
	}
	return unused, nil
}
