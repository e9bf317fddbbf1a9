// Package tape differentiates scalar computations to any order, and runs them as flat programs.
//
// A [Builder] records operations. It keeps one copy of each, and folds constants, zeros and ones, so a derivative
// that is zero by structure is never computed. A derivative is itself a recorded computation (Griewank and Walther,
// Evaluating Derivatives, 2nd ed., chapters 3 and 5), so a Hessian is the forward derivative of a reverse one.
package tape

import (
	"errors"
	"math"
)

// Ref names a value of a [Builder].
type Ref int32

// Every builder starts with these two constants.
const (
	Zero Ref = iota
	One
)

// MaxNodes bounds a builder's operations, derivatives included, and so the time and memory that a model can take.
const MaxNodes = 1 << 20

// ErrTooLarge reports a computation of more than [MaxNodes] operations.
var ErrTooLarge = errors.New("the equations and their derivatives take more than a million operations")

// node is an operation on earlier nodes. A constant holds its bits, and a variable its index, in payload.
type node struct {
	op      Op
	x, y    Ref
	payload uint64
}

// Builder records a computation.
type Builder struct {
	nodes     []node
	known     map[node]Ref
	variables int
	full      bool
}

// NewBuilder returns an empty record.
func NewBuilder() *Builder {
	b := &Builder{known: map[node]Ref{}}
	b.Constant(0)
	b.Constant(1)
	return b
}

// Err returns [ErrTooLarge] once the builder has overflowed. Its values mean nothing from then on.
func (b *Builder) Err() error {
	if b.full {
		return ErrTooLarge
	}
	return nil
}

func (b *Builder) record(n node) Ref {
	if ref, found := b.known[n]; found {
		return ref
	}
	if len(b.nodes) == MaxNodes {
		b.full = true
		return Zero
	}
	b.known[n] = Ref(len(b.nodes))
	b.nodes = append(b.nodes, n)
	return b.known[n]
}

// Constant returns a number.
func (b *Builder) Constant(value float64) Ref {
	if value == 0 {
		value = 0 // Both signs of zero are one node.
	}
	return b.record(node{op: constant, payload: math.Float64bits(value)})
}

// Variables returns new inputs. A program takes the values of all inputs in the order of their making.
func (b *Builder) Variables(count int) []Ref {
	refs := make([]Ref, count)
	for i := range refs {
		refs[i] = b.record(node{op: variable, payload: uint64(b.variables)})
		b.variables++
	}
	return refs
}

func (b *Builder) valueOf(ref Ref) (value float64, isConstant bool) {
	return math.Float64frombits(b.nodes[ref].payload), b.nodes[ref].op == constant
}

// Unary returns op(x).
func (b *Builder) Unary(op Op, x Ref) Ref { return b.Binary(op, x, Zero) }

// Binary returns op(x, y).
func (b *Builder) Binary(op Op, x, y Ref) Ref {
	first, firstKnown := b.valueOf(x)
	second, secondKnown := b.valueOf(y)
	if firstKnown && secondKnown {
		return b.Constant(op.Eval(first, second))
	}
	if (op == Add || op == Mul) && x > y {
		x, y = y, x
	}
	switch {
	case op == Add && x == Zero, op == Mul && x == One:
		return y
	case op == Sub && y == Zero, (op == Div || op == Pow) && y == One:
		return x
	case (op == Mul || op == Div) && x == Zero:
		return Zero
	case op == Sub && x == Zero:
		return b.Unary(Neg, y)
	case op == Neg && b.nodes[x].op == Neg:
		return b.nodes[x].x
	case op == Pow && y == Zero:
		return One
	case op == Pow && secondKnown && second == 2:
		return b.Mul(x, x)
	}
	return b.record(node{op: op, x: x, y: y})
}

// Add returns x + y.
func (b *Builder) Add(x, y Ref) Ref { return b.Binary(Add, x, y) }

// Mul returns x·y.
func (b *Builder) Mul(x, y Ref) Ref { return b.Binary(Mul, x, y) }

// Scale returns factor·x.
func (b *Builder) Scale(factor float64, x Ref) Ref { return b.Mul(b.Constant(factor), x) }

// Substitute returns the outputs computed with other values in place of some variables.
func (b *Builder) Substitute(outputs, variables, values []Ref) []Ref {
	copies := map[Ref]Ref{}
	for i, v := range variables {
		copies[v] = values[i]
	}
	for _, ref := range b.under(outputs...) {
		if n := b.nodes[ref]; n.op > variable {
			copies[ref] = b.Binary(n.op, copies[n.x], copies[n.y])
		} else if _, replaced := copies[ref]; !replaced {
			copies[ref] = ref
		}
	}
	result := make([]Ref, len(outputs))
	for i, output := range outputs {
		result[i] = copies[output]
	}
	return result
}

// under lists the nodes that the outputs need, each after its arguments.
func (b *Builder) under(outputs ...Ref) (order []Ref) {
	needed := make([]bool, len(b.nodes))
	for _, output := range outputs {
		needed[output] = true
	}
	for ref := len(needed) - 1; ref >= 0; ref-- {
		if n := b.nodes[ref]; needed[ref] {
			needed[n.x], needed[n.y] = true, true
		}
	}
	for ref, is := range needed {
		if is {
			order = append(order, Ref(ref))
		}
	}
	return order
}

// Uses reports, for each variable, whether one of the outputs is computed from it.
func (b *Builder) Uses(outputs, variables []Ref) []bool {
	reached := map[Ref]bool{}
	for _, ref := range b.under(outputs...) {
		if b.nodes[ref].op == variable {
			reached[ref] = true
		}
	}
	used := make([]bool, len(variables))
	for i, v := range variables {
		used[i] = reached[v]
	}
	return used
}
