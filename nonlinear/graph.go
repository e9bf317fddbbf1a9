package nonlinear

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/lqgames/pace/internal/ilq"
	"github.com/lqgames/pace/internal/tape"
)

// operations has the ops that the tape knows, by the name that they print.
var operations = map[string]tape.Op{
	"+": tape.Add, "-": tape.Sub, "⊙": tape.Mul, "÷": tape.Div, "^": tape.Pow,
	"<": tape.Less, "<=": tape.AtMost, "==": tape.Equal,
	"neg": tape.Neg, "abs": tape.Abs, "sign": tape.Sign, "floor": tape.Floor, "ceil": tape.Ceil,
	"sin": tape.Sin, "cos": tape.Cos, "asin": tape.Asin, "acos": tape.Acos, "atan": tape.Atan, "atan2": tape.Atan2,
	"exp": tape.Exp, "expm1": tape.Expm1, "ln": tape.Log, "log1p": tape.Log1p, "sqrt": tape.Sqrt,
	"tanh": tape.Tanh, "sigmoid": tape.Sigmoid, "softplus": tape.Softplus,
}

// compounds has the ops that are written in those.
var compounds = map[string]func(b *tape.Builder, x, y tape.Ref) tape.Ref{
	">":      func(b *tape.Builder, x, y tape.Ref) tape.Ref { return b.Binary(tape.Less, y, x) },
	">=":     func(b *tape.Builder, x, y tape.Ref) tape.Ref { return b.Binary(tape.AtMost, y, x) },
	"square": func(b *tape.Builder, x, _ tape.Ref) tape.Ref { return b.Mul(x, x) },
	"cube":   func(b *tape.Builder, x, _ tape.Ref) tape.Ref { return b.Mul(x, b.Mul(x, x)) },
	"inv":    func(b *tape.Builder, x, _ tape.Ref) tape.Ref { return b.Binary(tape.Div, tape.One, x) },
	"log2":   func(b *tape.Builder, x, _ tape.Ref) tape.Ref { return b.Scale(math.Log2E, b.Unary(tape.Log, x)) },
	"!=": func(b *tape.Builder, x, y tape.Ref) tape.Ref {
		return b.Binary(tape.Sub, tape.One, b.Binary(tape.Equal, x, y))
	},
}

// reader copies a graph of scalars to a tape.
type reader struct {
	symbols ilq.Symbols
	refs    map[*gorgonia.Node]tape.Ref
}

func newReader(symbols ilq.Symbols) *reader {
	return &reader{symbols: symbols, refs: map[*gorgonia.Node]tape.Ref{}}
}

// declare adds the game's variables to g.
func (r *reader) declare(g *gorgonia.ExprGraph, game Game) Variables {
	nodes := func(kind string, refs ...tape.Ref) (list []*gorgonia.Node) {
		for i, ref := range refs {
			node := gorgonia.NewScalar(g, tensor.Float64,
				gorgonia.WithName(fmt.Sprintf("%s#%d", kind, i+1)), gorgonia.WithValue(0.0))
			list, r.refs[node] = append(list, node), ref
		}
		return list
	}
	v := Variables{State: nodes("state", r.symbols.X...), Time: nodes("time", r.symbols.T)[0]}
	inputs := nodes("input", r.symbols.U...)
	for _, count := range game.Inputs {
		v.Inputs, inputs = append(v.Inputs, inputs[:count:count]), inputs[count:]
	}
	v.Parameters = map[string]*gorgonia.Node{}
	for i, node := range nodes("parameter", r.symbols.Theta...) {
		v.Parameters[game.Parameters[i]] = node
	}
	return v
}

// equations reads what the user has written.
func (r *reader) equations(written Equations, game Game) (e ilq.Equations, err error) {
	players := len(game.Inputs)
	if written.Terminals == nil {
		written.Terminals = make([]*gorgonia.Node, players)
	}
	if len(written.Dynamics) != game.States || len(written.Costs) != players || len(written.Terminals) != players {
		return e, fmt.Errorf("the equations have %d rates, %d costs and %d terminal costs, for %d states and %d players",
			len(written.Dynamics), len(written.Costs), len(written.Terminals), game.States, players)
	}
	if slices.Contains(written.Dynamics, nil) || slices.Contains(written.Costs, nil) {
		return e, errors.New("every state needs a rate and every player a cost, and one is nil")
	}
	if e.Dynamics, err = r.list("the rate of state", written.Dynamics); err != nil {
		return e, err
	}
	if e.Costs, err = r.list("the cost of player", written.Costs); err != nil {
		return e, err
	}
	if e.Terminals, err = r.list("the terminal cost of player", written.Terminals); err != nil {
		return e, err
	}
	for k := range e.Terminals {
		if slices.Contains(r.symbols.Uses(e.Terminals[k:k+1], r.symbols.U), true) {
			return e, fmt.Errorf("the terminal cost of player %d uses an input, and the last state has none", k+1)
		}
	}
	return e, nil
}

func (r *reader) list(what string, nodes []*gorgonia.Node) (refs []tape.Ref, err error) {
	refs = make([]tape.Ref, len(nodes))
	for i, node := range nodes {
		if node == nil {
			continue
		}
		if refs[i], err = r.read(node); err != nil {
			return nil, fmt.Errorf("%s %d: %w", what, i+1, err)
		}
	}
	return refs, nil
}

func (r *reader) read(node *gorgonia.Node) (ref tape.Ref, err error) {
	if ref, found := r.refs[node]; found {
		return ref, nil
	}
	if node.Dims() != 0 || node.Dtype() != tensor.Float64 {
		return 0, fmt.Errorf("a node of type %v and shape %v is no float64 scalar; write vectors entry by entry, "+
			"and give a comparison retSame = true", node.Dtype(), node.Shape())
	}
	if node.Op() == nil || node.Op().Arity() == 0 {
		value, isNumber := node.Value().(*gorgonia.F64)
		if !isNumber || node.Op() == nil {
			return 0, fmt.Errorf("the node %q is neither one of the Variables nor a constant; "+
				"list it in the game's Parameters, or make it with gorgonia.NewConstant", node.Name())
		}
		return r.symbols.Constant(float64(*value)), nil
	}
	var arguments []tape.Ref
	for children := node.Graph().From(node.ID()); children.Next(); {
		argument, err := r.read(children.Node().(*gorgonia.Node))
		if err != nil {
			return 0, err
		}
		arguments = append(arguments, argument)
	}
	r.refs[node], err = r.apply(node.Op(), arguments)
	return r.refs[node], err
}

func (r *reader) apply(op gorgonia.Op, arguments []tape.Ref) (tape.Ref, error) {
	name, _, _ := strings.Cut(op.String(), " ") // gorgonia prints a flag after a binary operator.
	builtIn := strings.Contains(fmt.Sprintf("%T", op), "gorgonia.")
	arguments = append(arguments, tape.Zero)
	if compound, found := compounds[name]; found && builtIn {
		return compound(r.symbols.Builder, arguments[0], arguments[1]), nil
	}
	if known, found := operations[name]; found && (builtIn || computes(op, known)) {
		return r.symbols.Binary(known, arguments[0], arguments[1]), nil
	}
	return 0, fmt.Errorf("the op %q has no second derivative here; "+
		"write it with gorgonia's scalar ops and nonlinear.Function", op.String())
}

// computes reports whether a custom op is the function that its name says, by its values at a few points.
func computes(op gorgonia.Op, known tape.Op) bool {
	if op.Arity() != known.Arity() {
		return false
	}
	for _, point := range [][2]float64{{0.3, 0.7}, {-0.8, 2}, {0.95, -3}, {4.5, 1}, {-27.25, -1}} {
		want := known.Eval(point[0], point[1])
		if math.IsNaN(want) {
			continue
		}
		got, err := op.Do([]gorgonia.Value{gorgonia.NewF64(point[0]), gorgonia.NewF64(point[1])}[:op.Arity()]...)
		if number, isNumber := got.(*gorgonia.F64); err != nil || !isNumber || float64(*number) != want {
			return false
		}
	}
	return true
}
