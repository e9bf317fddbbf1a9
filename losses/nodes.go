package losses

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

// These short forms let the model read as its equations. Like gorgonia.Must they panic,
// which autodiff.Compile turns into an error. A nil term of a sum, or factor of a product, is zero.

func add(terms ...*gorgonia.Node) *gorgonia.Node {
	if terms = present(terms...); len(terms) == 0 {
		return nil
	}
	return gorgonia.Must(autodiff.MatAdd(terms...))
}

func sub(first *gorgonia.Node, terms ...*gorgonia.Node) *gorgonia.Node {
	if first != nil {
		return gorgonia.Must(autodiff.MatSub(first, present(terms...)...))
	}
	if sum := add(terms...); sum != nil {
		return gorgonia.Must(gorgonia.Neg(sum))
	}
	return nil
}

// mul multiplies from the right, where the narrow factor usually is.
func mul(first *gorgonia.Node, more ...*gorgonia.Node) *gorgonia.Node {
	if len(more) == 0 || first == nil {
		return first
	}
	rest := mul(more[0], more[1:]...)
	if rest == nil {
		return nil
	}
	return gorgonia.Must(autodiff.MatMul(first, rest))
}

func mapRows(a, rows *gorgonia.Node) *gorgonia.Node { return gorgonia.Must(autodiff.MatVec(a, rows)) }
func transpose(a *gorgonia.Node) *gorgonia.Node     { return gorgonia.Must(autodiff.MatTranspose(a)) }
func inverse(a *gorgonia.Node) *gorgonia.Node       { return gorgonia.Must(autodiff.MatInverse(a)) }

// constant adds m to the graph of another node.
func constant(beside *gorgonia.Node, m mat.Matrix) *gorgonia.Node {
	return gorgonia.Must(autodiff.Constant(beside.Graph(), m))
}

// ones returns a column of ones.
func ones(beside *gorgonia.Node, count int) *gorgonia.Node {
	return constant(beside, column(slices.Repeat([]float64{1}, count)))
}

// column views v as a matrix, and is nil for none.
func column(v []float64) *mat.Dense {
	if len(v) == 0 {
		return nil
	}
	return mat.NewDense(len(v), 1, v)
}

func present(nodes ...*gorgonia.Node) gorgonia.Nodes {
	return slices.DeleteFunc(slices.Clone(nodes), func(node *gorgonia.Node) bool { return node == nil })
}

func product(shape []int) int {
	size := 1
	for _, length := range shape {
		size *= length
	}
	return size
}

func sizeOf(node *gorgonia.Node) int                 { return product(node.Shape()) }
func hasShape(node *gorgonia.Node, shape []int) bool { return slices.Equal(node.Shape(), shape) }

// side is the size of a square matrix, or of each one of a stack.
func side(square *gorgonia.Node) int { return square.Shape()[square.Dims()-1] }

// window returns the entries of x from start on, in the given shape, and zeros for those
// before its first or past its last. It serves to slice, to reshape and to shift rows.
func window(x *gorgonia.Node, start int, shape ...int) *gorgonia.Node {
	if start == 0 && hasShape(x, shape) {
		return x
	}
	from, to := max(start, 0), max(-start, 0)
	return gorgonia.Must(autodiff.Apply(autodiff.Op{
		Name: "window", Shape: shape, Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			copy(out[to:], in[0][from:])
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, _ []float64, _ [][]float64) error {
			copy(outTangent[to:], inTangents[0][from:])
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			copy(inGradients[0][from:], outGradient[to:])
			return nil
		},
	}, x))
}

// scaleEach multiplies item i of x, a row of a matrix or a matrix of a stack, by entry i of factors.
func scaleEach(factors, x *gorgonia.Node) *gorgonia.Node {
	size := sizeOf(x) / sizeOf(factors)
	addProduct := func(out, factors, x []float64) {
		for i := 0; i < len(factors) && x != nil; i++ {
			floats.AddScaled(out[i*size:][:size], factors[i], x[i*size:][:size])
		}
	}
	return gorgonia.Must(autodiff.Apply(autodiff.Op{
		Name: "scale each", Shape: x.Shape(), Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			addProduct(out, in[0], in[1])
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
			addProduct(outTangent, inTangents[0], in[1])
			addProduct(outTangent, in[0], inTangents[1])
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			for i := range inGradients[0] {
				inGradients[0][i] = floats.Dot(outGradient[i*size:][:size], in[1][i*size:][:size])
			}
			if inGradients[1] != nil {
				addProduct(inGradients[1], in[0], outGradient)
			}
			return nil
		},
	}, factors, x))
}

// multiples returns the stack of the matrix m times each entry of the column factors.
func multiples(factors, m *gorgonia.Node) *gorgonia.Node {
	return window(mul(factors, window(m, 0, 1, sizeOf(m))), 0, sizeOf(factors), m.Shape()[0], m.Shape()[1])
}
