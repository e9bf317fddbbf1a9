package autodiff

import (
	"math"

	"gorgonia.org/gorgonia"
)

// function is y = value(x). Its slope dy/dx is given both x and y, and is nil for a step function.
type function struct {
	value func(x float64) float64
	slope func(x, y float64) float64
}

// functions has gorgonia's functions of one argument, by the names that it prints.
var functions = map[string]function{
	"abs":      {math.Abs, func(x, _ float64) float64 { return sign(x) }},
	"sign":     {sign, nil},
	"ceil":     {math.Ceil, nil},
	"floor":    {math.Floor, nil},
	"sin":      {math.Sin, func(x, _ float64) float64 { return math.Cos(x) }},
	"cos":      {math.Cos, func(x, _ float64) float64 { return -math.Sin(x) }},
	"exp":      {math.Exp, func(_, y float64) float64 { return y }},
	"expm1":    {math.Expm1, func(x, _ float64) float64 { return math.Exp(x) }},
	"ln":       {math.Log, func(x, _ float64) float64 { return 1 / x }},
	"log2":     {math.Log2, func(x, _ float64) float64 { return 1 / (x * math.Ln2) }},
	"log1p":    {math.Log1p, func(x, _ float64) float64 { return 1 / (1 + x) }},
	"neg":      {func(x float64) float64 { return -x }, func(_, _ float64) float64 { return -1 }},
	"square":   {func(x float64) float64 { return x * x }, func(x, _ float64) float64 { return 2 * x }},
	"cube":     {func(x float64) float64 { return x * x * x }, func(x, _ float64) float64 { return 3 * x * x }},
	"sqrt":     {math.Sqrt, func(_, y float64) float64 { return 0.5 / y }},
	"inv":      {func(x float64) float64 { return 1 / x }, func(_, y float64) float64 { return -y * y }},
	"tanh":     {math.Tanh, func(_, y float64) float64 { return 1 - y*y }},
	"sigmoid":  {sigmoid, func(x, y float64) float64 { return y * sigmoid(-x) }},
	"softplus": {softplus, func(x, _ float64) float64 { return sigmoid(x) }},
}

func sign(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return x
	}
	return math.Copysign(1, x)
}

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// softplus is log(1 + exp x), written so that the exponential cannot overflow.
func softplus(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }

func lowerFunction(node *gorgonia.Node, _ [][]int) (Op, bool) {
	f, ok := functions[node.Op().String()]
	return f.op(), ok
}

func (f function) op() Op {
	op := Op{Forward: func(out []float64, in [][]float64) error {
		for i, x := range in[0] {
			out[i] = f.value(x)
		}
		return nil
	}}
	if f.slope == nil {
		return op
	}
	op.Backward = func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
		for i := range inGradients[0] {
			inGradients[0][i] = outGradient[i] * f.slope(in[0][i], out[i])
		}
		return nil
	}
	op.Tangent = func(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
		for i, change := range inTangents[0] {
			outTangent[i] = times(change, f.slope(in[0][i], out[i]))
		}
		return nil
	}
	return op
}

// times is a product in which zero beats infinity: an entry that does not move adds nothing, whatever its slope.
func times(change, slope float64) float64 {
	if change == 0 {
		return 0
	}
	return change * slope
}

// operator is z = value(x, y). Its slopes are ∂z/∂x and ∂z/∂y, and are nil for a comparison.
type operator struct {
	value  func(x, y float64) float64
	slopes [2]slope
}

type slope func(x, y, z float64) float64

// operators has gorgonia's functions of two arguments, by the names that it prints.
var operators = map[string]operator{
	"+": {func(x, y float64) float64 { return x + y }, [2]slope{constantSlope(1), constantSlope(1)}},
	"-": {func(x, y float64) float64 { return x - y }, [2]slope{constantSlope(1), constantSlope(-1)}},
	"⊙": {func(x, y float64) float64 { return x * y }, [2]slope{
		func(_, y, _ float64) float64 { return y },
		func(x, _, _ float64) float64 { return x },
	}},
	"÷": {func(x, y float64) float64 { return x / y }, [2]slope{
		func(_, y, _ float64) float64 { return 1 / y },
		func(_, y, z float64) float64 { return -z / y },
	}},
	"^": {math.Pow, [2]slope{
		func(x, y, _ float64) float64 { return times(y, math.Pow(x, y-1)) },
		func(x, _, z float64) float64 { return times(z, math.Log(x)) },
	}},
	"MinBetween": {math.Min, chosenSlopes},
	"MaxBetween": {math.Max, chosenSlopes},
	"<":          {value: func(x, y float64) float64 { return indicator(x < y) }},
	">":          {value: func(x, y float64) float64 { return indicator(x > y) }},
	"<=":         {value: func(x, y float64) float64 { return indicator(x <= y) }},
	">=":         {value: func(x, y float64) float64 { return indicator(x >= y) }},
	"==":         {value: func(x, y float64) float64 { return indicator(x == y) }},
	"!=":         {value: func(x, y float64) float64 { return indicator(x != y) }},
}

// chosenSlopes are those of an op that returns one of its arguments. The first wins a tie.
var chosenSlopes = [2]slope{
	func(x, _, z float64) float64 { return indicator(x == z) },
	func(x, _, z float64) float64 { return indicator(x != z) },
}

func constantSlope(value float64) slope { return func(_, _, _ float64) float64 { return value } }

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func lowerArithmetic(node *gorgonia.Node, shapes [][]int) (Op, bool) {
	f, ok := operators[symbolOf(node)]
	// A scalar argument has the stride 0, which repeats it for every entry of the other.
	var strides [2]int
	for side, shape := range shapes {
		if size := sizeOf(shape); size > 1 {
			strides[side] = 1
			ok = ok && size == sizeOf(node.Shape())
		}
	}
	return f.op(strides), ok
}

func (f operator) op(strides [2]int) Op {
	left, right := strides[0], strides[1]
	op := Op{Forward: func(out []float64, in [][]float64) error {
		for i := range out {
			out[i] = f.value(in[0][i*left], in[1][i*right])
		}
		return nil
	}}
	if f.slopes[0] == nil {
		return op
	}
	op.Backward = func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
		for side, gradient := range inGradients {
			if gradient == nil {
				continue
			}
			for i, seed := range outGradient {
				gradient[i*strides[side]] += seed * f.slopes[side](in[0][i*left], in[1][i*right], out[i])
			}
		}
		return nil
	}
	op.Tangent = func(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
		for side, tangent := range inTangents {
			if tangent == nil {
				continue
			}
			for i := range outTangent {
				outTangent[i] += times(tangent[i*strides[side]], f.slopes[side](in[0][i*left], in[1][i*right], out[i]))
			}
		}
		return nil
	}
	return op
}
