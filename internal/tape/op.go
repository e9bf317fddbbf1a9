package tape

import "math"

// Op is a function of one or two numbers. One of a single number ignores the second.
type Op uint8

// The operations. Less, AtMost and Equal give 1 or 0, and Softplus is log(1 + eˣ).
const (
	constant Op = iota
	variable
	Add
	Sub
	Mul
	Div
	Pow
	Atan2
	Less
	AtMost
	Equal
	Neg
	Sin
	Cos
	Exp
	Expm1
	Log
	Log1p
	Sqrt
	Tanh
	Sigmoid
	Softplus
	Asin
	Acos
	Atan
	Abs
	Sign
	Floor
	Ceil
)

// Arity returns the number of arguments.
func (op Op) Arity() int {
	if op < Neg {
		return 2
	}
	return 1
}

// Eval returns op(x, y).
func (op Op) Eval(x, y float64) float64 {
	switch op {
	case Add:
		return x + y
	case Sub:
		return x - y
	case Mul:
		return x * y
	case Div:
		return x / y
	case Pow:
		return math.Pow(x, y)
	case Atan2:
		return math.Atan2(x, y)
	case Less:
		return indicator(x < y)
	case AtMost:
		return indicator(x <= y)
	case Equal:
		return indicator(x == y)
	case Neg:
		return -x
	case Sin:
		return math.Sin(x)
	case Cos:
		return math.Cos(x)
	case Exp:
		return math.Exp(x)
	case Expm1:
		return math.Expm1(x)
	case Log:
		return math.Log(x)
	case Log1p:
		return math.Log1p(x)
	case Sqrt:
		return math.Sqrt(x)
	case Tanh:
		return math.Tanh(x)
	case Sigmoid:
		return 1 / (1 + math.Exp(-x))
	case Softplus:
		return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x)))
	case Asin:
		return math.Asin(x)
	case Acos:
		return math.Acos(x)
	case Atan:
		return math.Atan(x)
	case Abs:
		return math.Abs(x)
	case Sign:
		return indicator(x > 0) - indicator(x < 0)
	case Floor:
		return math.Floor(x)
	case Ceil:
		return math.Ceil(x)
	}
	return math.NaN()
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
