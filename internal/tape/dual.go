package tape

import (
	"math"

	"gonum.org/v1/gonum/num/dual"
)

// DualMachine runs a program on gonum's dual numbers, which carry one directional derivative along.
// It uses none of a [Builder]'s rules of differentiation, so it can check them.
type DualMachine struct {
	program   *Program
	registers []dual.Number
}

// NewDualMachine returns a machine for p.
func (p *Program) NewDualMachine() *DualMachine {
	m := &DualMachine{program: p, registers: make([]dual.Number, len(p.leaves)+len(p.code))}
	for i, value := range p.leaves {
		m.registers[i].Real = value
	}
	return m
}

// Run is like [Machine.Run].
func (m *DualMachine) Run(arguments ...[]dual.Number) {
	r, at := m.registers, 0
	for _, argument := range arguments {
		at += copy(r[at:], argument)
	}
	for i, c := range m.program.code {
		x, y := r[c.x], r[c.y]
		result := dual.Number{Real: c.op.Eval(x.Real, y.Real)}
		if x.Emag != 0 || y.Emag != 0 {
			result.Emag = c.op.onDuals(x, y).Emag
		}
		r[len(m.program.leaves)+i] = result
	}
}

// Read is like [Machine.Read].
func (m *DualMachine) Read(result int, dst []dual.Number) {
	clear(dst)
	for _, e := range m.program.results[result] {
		dst[e.index] = m.registers[e.register]
	}
}

var dualFunctions = map[Op]func(dual.Number) dual.Number{
	Sin: dual.Sin, Cos: dual.Cos, Exp: dual.Exp, Expm1: dual.Exp, Log: dual.Log, Sqrt: dual.Sqrt, Tanh: dual.Tanh,
	Asin: dual.Asin, Acos: dual.Acos, Atan: dual.Atan,
}

// onDuals returns a number whose dual part is that of op(x, y).
func (op Op) onDuals(x, y dual.Number) dual.Number {
	one := dual.Number{Real: 1}
	switch op {
	case Add:
		return dual.Add(x, y)
	case Sub:
		return dual.Sub(x, y)
	case Mul:
		return dual.Mul(x, y)
	case Div:
		return dual.Mul(x, dual.Inv(y))
	case Neg:
		return dual.Scale(-1, x)
	case Abs:
		return dual.Scale(Sign.Eval(x.Real, 0), x)
	case Pow:
		if y.Emag == 0 || x.Real == 0 {
			return dual.PowReal(x, y.Real)
		}
		return dual.Pow(x, y)
	case Atan2:
		if math.Abs(x.Real) > math.Abs(y.Real) {
			return dual.Scale(-1, dual.Atan(dual.Mul(y, dual.Inv(x))))
		}
		return dual.Atan(dual.Mul(x, dual.Inv(y)))
	case Log1p:
		return dual.Log(dual.Add(one, x))
	case Sigmoid:
		return dual.Scale(0.5, dual.Tanh(dual.Scale(0.5, x)))
	case Softplus:
		return dual.Scale((1+math.Tanh(x.Real/2))/2, x)
	}
	if function, found := dualFunctions[op]; found {
		return function(x)
	}
	return dual.Number{}
}
