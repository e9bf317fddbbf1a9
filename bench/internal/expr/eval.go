package expr

import (
	"maps"
	"math"
	"slices"

	"github.com/lqgames/pace/internal/kernel"
)

// function is an operator or function of one or two numbers.
type function struct {
	arity int
	value func(x, y float64) float64
}

func unary(f func(float64) float64) function {
	return function{1, func(x, _ float64) float64 { return f(x) }}
}

var operators = map[string]function{
	"+":   {2, func(x, y float64) float64 { return x + y }},
	"-":   {2, func(x, y float64) float64 { return x - y }},
	"*":   {2, func(x, y float64) float64 { return x * y }},
	"/":   {2, func(x, y float64) float64 { return x / y }},
	"^":   {2, math.Pow},
	"neg": unary(func(x float64) float64 { return -x }),
}

var functions = map[string]function{
	"sin": unary(math.Sin), "cos": unary(math.Cos), "tan": unary(math.Tan),
	"asin": unary(math.Asin), "acos": unary(math.Acos), "atan": unary(math.Atan),
	"sinh": unary(math.Sinh), "cosh": unary(math.Cosh), "tanh": unary(math.Tanh),
	"exp": unary(math.Exp), "log": unary(math.Log), "log2": unary(math.Log2), "log10": unary(math.Log10),
	"sqrt": unary(math.Sqrt), "abs": unary(math.Abs), "sign": unary(sign),
	"floor": unary(math.Floor), "ceil": unary(math.Ceil),
	"atan2": {2, math.Atan2}, "hypot": {2, math.Hypot}, "min": {2, math.Min}, "max": {2, math.Max},
	"mod": {2, func(x, y float64) float64 { return x - float64(y*math.Floor(x/y)) }},
}

// synonyms are the names that NumPy and textbooks have for the same functions.
var synonyms = map[string]string{
	"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "ln": "log",
	"minimum": "min", "maximum": "max", "identity": "eye", "block_diag": "blkdiag",
	"matrix": "array", "asarray": "array",
}

func sign(x float64) float64 {
	if x == 0 {
		return 0
	}
	return math.Copysign(1, x)
}

func functionOf(op string) function {
	if f, found := operators[op]; found {
		return f
	}
	return functions[op]
}

// Eval returns the value of e. A name without a value, or a step that is not finite, is an [*Error].
func (e *Expr) Eval(values map[string]float64) (float64, error) {
	if e.IsNumber() {
		return e.Value, nil
	}
	if e.Name != "" {
		if value, given := values[e.Name]; given {
			return value, nil
		}
		return constants[e.Name], e.Check(slices.Sorted(maps.Keys(values)))
	}
	var args [2]float64
	for i, arg := range e.Args {
		var err error
		if args[i], err = arg.Eval(values); err != nil {
			return 0, err
		}
	}
	value := functionOf(e.Op).value(args[0], args[1])
	if !kernel.Finite(value) {
		step := operation(e.at, e.Op, []*Expr{Number(args[0]), Number(args[1])}[:len(e.Args)]...)
		return 0, e.at.errorf("%v is not a finite number", step)
	}
	return value, nil
}

// Substitute returns e with the given names replaced by numbers, and with the operations on numbers done.
func (e *Expr) Substitute(values map[string]float64) *Expr {
	if value, given := values[e.Name]; given && e.Name != "" {
		return &Expr{Value: value, at: e.at}
	}
	if e.Op == "" {
		return e
	}
	args := make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = arg.Substitute(values)
	}
	return operation(e.at, e.Op, args...).folded()
}

// folded does an operation on bare numbers. One that fails stays, so that Eval reports it at its place.
func (e *Expr) folded() *Expr {
	if e.Op == "" || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return !arg.IsNumber() }) {
		return e
	}
	if value, err := e.Eval(nil); err == nil {
		return &Expr{Value: value, at: e.at}
	}
	return e
}

// Expand returns e with names replaced by their definitions. Growth beyond the limits is an [*Error].
func (e *Expr) Expand(definitions map[string]*Expr) (*Expr, error) {
	if definition, found := definitions[e.Name]; found {
		return definition, nil
	}
	if e.Op == "" {
		return e, nil
	}
	args := make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		var err error
		if args[i], err = arg.Expand(definitions); err != nil {
			return nil, err
		}
	}
	expanded := operation(e.at, e.Op, args...).folded()
	if expanded.below >= MaxSize || expanded.depth > MaxDepth {
		return nil, e.at.errorf("with its parameters written out, it is over the limit of %d parts or %d levels",
			MaxSize, MaxDepth)
	}
	return expanded, nil
}

// Size returns the number of numbers, names and operations in e.
func (e *Expr) Size() int { return 1 + e.below }
