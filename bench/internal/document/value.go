package document

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/expr"
	"github.com/lqgames/pace/bench/internal/text"
)

// Value is a place in a document, which may be empty. The first mistake found
// through any Value of a document is kept, and the readers then return zero values.
type Value struct {
	node *Node // for an absent key, a null at its parent's place
	path string
	// place is the path as it is in the full form of a document, where a list is never written as its one entry.
	place   string
	outcome *outcome
}

type outcome struct {
	err      error
	warnings []string
	numbers  int // in the matrices read so far
	scope    Scope
	formulas []Formula
}

// Root starts a reading of the tree.
func (n *Node) Root() Value { return Value{node: n, outcome: new(outcome)} }

// Err returns the first mistake.
func (v Value) Err() error { return v.outcome.err }

// Warnings returns what Warnf has noted.
func (v Value) Warnings() []string { return v.outcome.warnings }

func (v Value) message(format string, args []any) *Error {
	return &Error{Source: v.node.source, Line: v.node.line, Key: v.path, Message: fmt.Sprintf(format, args...)}
}

// Failf notes a mistake here.
func (v Value) Failf(format string, args ...any) {
	if v.outcome.err == nil {
		v.outcome.err = v.message(format, args)
	}
}

// Warnf notes something here that the user may not expect.
func (v Value) Warnf(format string, args ...any) {
	if warning := v.message(format, args).Error(); !slices.Contains(v.outcome.warnings, warning) {
		v.outcome.warnings = append(v.outcome.warnings, warning)
	}
}

// Given reports whether there is a value here.
func (v Value) Given() bool { return v.node.kind != null }

// IsWord reports whether the value is neither a list nor a mapping.
func (v Value) IsWord() bool { return v.node.kind == scalar }

// IsMapping reports whether the value has keys.
func (v Value) IsMapping() bool { return v.node.kind == mapping }

// Need notes a mistake if there is no value here.
func (v Value) Need(what string) Value {
	if !v.Given() {
		v.Failf("this key is missing; give %s", what)
	}
	return v
}

// Get returns the value under a key, in any letter case.
func (v Value) Get(key string) Value {
	first, folded := v.node.index(key), text.Fold(key)
	for i, other := range v.node.folded {
		if other == folded && i != first {
			earlier, later := min(i, first), max(i, first)
			v.child(v.node.keys[later], later).Failf("the key is also on line %d; keep one", v.node.items[earlier].line)
		}
	}
	return v.child(key, first)
}

// Exact returns the value under a key in just this letter case, for names such as the masses M and m.
func (v Value) Exact(key string) Value { return v.child(key, slices.Index(v.node.keys, key)) }

// child returns the item at the index, or an empty place if that is negative.
func (v Value) child(key string, index int) Value {
	child := Value{
		node: &Node{source: v.node.source, line: v.node.line}, outcome: v.outcome,
		path: strings.TrimPrefix(v.path+"."+text.Shorten(key), "."), place: strings.TrimPrefix(v.place+"."+key, "."),
	}
	if index >= 0 {
		child.node = v.node.items[index]
	}
	return child
}

// Keys returns the keys of a mapping.
func (v Value) Keys() []string {
	if v.Given() && v.node.kind != mapping {
		v.Failf("this must be a mapping, such as {key: value}")
	}
	return v.node.keys
}

// Only notes a mistake for any key but the allowed ones.
func (v Value) Only(allowed ...string) Value {
	for _, key := range v.Keys() {
		if !slices.ContainsFunc(allowed, func(a string) bool { return text.Fold(a) == text.Fold(key) }) {
			v.Get(key).Failf("unknown key; %s", text.Suggest(key, allowed))
		}
	}
	return v
}

// Items returns the entries of a list. Any other value is a list of one, as MATLAB writes it.
func (v Value) Items() []Value {
	if v.Given() && v.node.kind != list {
		v.place += ".0"
		return []Value{v}
	}
	items := make([]Value, len(v.node.items))
	for i := range items {
		items[i] = v.child(strconv.Itoa(i), i)
	}
	return items
}

// Text returns the value as text, or the fallback if there is none.
func (v Value) Text(fallback string) string {
	if !v.Given() {
		return fallback
	}
	if !v.IsWord() {
		v.Failf("this must be text; put it in quotes")
	}
	return strings.TrimSpace(v.node.text)
}

// Choice returns the choice that the value names, in any letter case.
func (v Value) Choice(fallback string, choices []string) string {
	word := v.Text(fallback)
	for _, choice := range choices {
		if text.Fold(choice) == text.Fold(word) {
			return choice
		}
	}
	v.Failf("there is no %q; %s", text.Shorten(word), text.Suggest(word, choices))
	return fallback
}

// Number returns a finite number, which may be written as an expression.
func (v Value) Number(fallback float64) float64 {
	if !v.Given() {
		return fallback
	}
	if e := v.Written(); e != nil {
		if numbers := v.evaluate(expr.Matrix{{e}}); numbers != nil {
			return numbers[0][0]
		}
	}
	return 0
}

// Positive returns a number above zero.
func (v Value) Positive(fallback float64) float64 {
	value := v.Number(fallback)
	if v.Given() && !(value > 0) {
		v.Failf("it is %v, and must be above 0", value)
	}
	return value
}

// Count returns a whole number within limits.
func (v Value) Count(fallback, least, most int) int {
	value := v.Number(float64(fallback))
	if value != math.Trunc(value) || value < float64(least) || value > float64(most) {
		v.Failf("it is %v, and must be a whole number from %d to the limit of %d", value, least, most)
		return fallback
	}
	return int(value)
}

// Setting returns a number, or 1 and 0 for true and false.
func (v Value) Setting() float64 {
	switch strings.ToLower(v.node.text) {
	case "true", "yes", "on":
		return 1
	case "false", "no", "off":
		return 0
	}
	return v.Number(0)
}

// Format checks the format version of what this release reads up to.
func (v Value) Format(newest int) {
	if version := v.Get("format").Count(1, 1, math.MaxInt32); version > newest {
		v.Get("format").Failf("the file has format %d, and this release reads up to %d; upgrade pace", version, newest)
	}
}

// FromOverride reports whether the value comes from With, and not from the file.
func (v Value) FromOverride() bool {
	return v.Given() && strings.HasPrefix(v.node.source, overridePrefix)
}
