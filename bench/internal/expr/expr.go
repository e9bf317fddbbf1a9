// Package expr reads arithmetic expressions and matrices of them, as people write them by hand or paste
// them from MATLAB or NumPy. An expression is evaluated to a number, or lowered to gorgonia nodes so that
// its derivatives come from automatic differentiation.
//
// Expressions never change once they are made, so they may be shared, also between goroutines.
package expr

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/text"
)

// The limits keep the time and the stack that any text needs small. docs/scenarios.md lists them.
const (
	// MaxSize bounds the numbers, names and operations of one expression.
	MaxSize = 5000
	// MaxDepth bounds how deep its operations are nested. A sum is as deep as it has terms.
	MaxDepth = 250
	// MaxSide bounds the rows and the columns of a matrix.
	MaxSide = 1000

	maxBytes = 4_000_000
	// maxWork bounds the entries and operations that reading one text may make.
	maxWork = 2_000_000
)

// Expr is a scalar expression: a number, a name, or an operation on others. Its fields are read-only.
type Expr struct {
	// Op is "" for a number or a name, one of + - * / ^, "neg", or the name of a function.
	Op   string
	Args []*Expr
	// Name is empty for all but a name.
	Name  string
	Value float64

	at place
	// below counts the expressions under this one, and depth the levels of them.
	below, depth int
}

// place is a position in a text, counted in characters from 1.
type place struct{ line, column int }

// Error is a mistake at one place of a text.
type Error struct {
	// Line and Column count from 1. They are 0 for an expression that came from no text.
	Line, Column int
	Message      string
}

func (e *Error) Error() string {
	switch {
	case e.Line > 1:
		return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message)
	case e.Column > 0:
		return fmt.Sprintf("column %d: %s", e.Column, e.Message)
	}
	return e.Message
}

func (p place) errorf(format string, args ...any) *Error {
	return &Error{Line: p.line, Column: p.column, Message: fmt.Sprintf(format, args...)}
}

// constants are the names that have a value unless the caller gives them another.
var constants = map[string]float64{"pi": math.Pi, "π": math.Pi, "e": math.E}

// Number returns the expression for a number.
func Number(value float64) *Expr { return &Expr{Value: value} }

// IsNumber reports whether e is a bare number.
func (e *Expr) IsNumber() bool { return e.Op == "" && e.Name == "" }

func operation(at place, op string, args ...*Expr) *Expr {
	if op == "neg" && args[0].IsNumber() {
		return &Expr{Value: -args[0].Value, at: at}
	}
	e := &Expr{Op: op, Args: args, at: at}
	for _, arg := range args {
		e.below += 1 + arg.below
		e.depth = max(e.depth, 1+arg.depth)
	}
	return e
}

// find returns the first name, from the left, that matches.
func (e *Expr) find(match func(name string) bool) *Expr {
	if e.Name != "" && match(e.Name) {
		return e
	}
	for _, arg := range e.Args {
		if found := arg.find(match); found != nil {
			return found
		}
	}
	return nil
}

// Names returns the names that e uses, each once, from the left. Constants such as pi are among them.
func (e *Expr) Names() (names []string) {
	e.find(func(name string) bool {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
		return false
	})
	return names
}

// Uses reports whether e uses any of the names.
func (e *Expr) Uses(names ...string) bool {
	return e.find(func(name string) bool { return slices.Contains(names, name) }) != nil
}

// Check returns an [*Error] for the first name that is neither known nor a constant.
func (e *Expr) Check(known []string) error {
	stranger := e.find(func(name string) bool {
		_, constant := constants[name]
		return !constant && !slices.Contains(known, name)
	})
	if stranger == nil {
		return nil
	}
	name, cure := text.Shorten(stranger.Name), "declare it under parameters"
	switch _, function := functions[name]; {
	case slices.Contains([]string{"inf", "infinity", "nan"}, strings.ToLower(name)):
		return stranger.at.errorf("%q is not a finite number", name)
	case function:
		cure = "it is a function, so write " + name + "(...)"
	case len(known) > 0:
		cure += ", or " + text.Suggest(name, known)
	}
	return stranger.at.errorf("the name %q is not known here; %s", name, cure)
}

// CheckName returns an error unless an expression can refer to the name.
func CheckName(name string) error {
	if e, err := Parse(name); err != nil || e.Name != name {
		return fmt.Errorf("%q cannot stand in an expression; use letters, digits and _, and start with a letter",
			text.Shorten(name))
	}
	return nil
}

// How tightly each kind of expression binds.
const (
	sumLevel = iota
	productLevel
	signLevel
	powerLevel
	atomLevel
)

func (e *Expr) level() int {
	switch {
	case e.Op == "+" || e.Op == "-":
		return sumLevel
	case e.Op == "*" || e.Op == "/":
		return productLevel
	case e.Op == "neg" || e.IsNumber() && math.Signbit(e.Value):
		return signLevel
	case e.Op == "^":
		return powerLevel
	}
	return atomLevel
}

// String returns text that [Parse] reads back to the same operations in the same order, and so to the same bits.
func (e *Expr) String() string {
	operand := func(i, least int) string {
		if e.Args[i].level() < least {
			return "(" + e.Args[i].String() + ")"
		}
		return e.Args[i].String()
	}
	switch level := e.level(); {
	case e.IsNumber():
		return strconv.FormatFloat(e.Value, 'g', -1, 64)
	case e.Name != "":
		return e.Name
	case level == sumLevel:
		return operand(0, level) + " " + e.Op + " " + operand(1, level+1)
	case level == productLevel:
		return operand(0, level) + e.Op + operand(1, level+1)
	case level == signLevel:
		return "-" + operand(0, level)
	case level == powerLevel:
		return operand(0, atomLevel) + "^" + operand(1, atomLevel)
	}
	args := make([]string, len(e.Args))
	for i, arg := range e.Args {
		args[i] = arg.String()
	}
	return e.Op + "(" + strings.Join(args, ", ") + ")"
}

// MarshalJSON writes a number as a number, and any other expression as text.
func (e *Expr) MarshalJSON() ([]byte, error) {
	if e.IsNumber() {
		return []byte(e.String()), nil
	}
	return []byte(`"` + e.String() + `"`), nil // No name or operator needs an escape.
}
