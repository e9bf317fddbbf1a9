package autodiff

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Op is a differentiable function of flat, row-major values. Its functions must
// not change or keep their arguments, other than those that they are to fill.
type Op struct {
	Name string
	// Shape is that of the result. Nil is a scalar.
	Shape []int
	// Forward fills out, which starts as zeros.
	Forward func(out []float64, in [][]float64) error
	// Backward fills inGradients, which start as zeros, from the gradient of out.
	// It runs after Forward on the same values. With nil, the result counts as a constant.
	Backward func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error
}

// Apply adds op to the graph of its inputs. Its node never merges with another.
func Apply(op Op, inputs ...*gorgonia.Node) (*gorgonia.Node, error) {
	if op.Forward == nil || len(inputs) == 0 || slices.ContainsFunc(op.Shape, func(size int) bool { return size < 1 }) {
		return nil, fmt.Errorf("op %q needs a Forward function, an input and a shape of positive sizes", op.Name)
	}
	for i, input := range inputs {
		if input == nil || input.Dtype() != tensor.Float64 {
			return nil, fmt.Errorf("input %d of op %q must be a float64 node", i+1, op.Name)
		}
	}
	node, err := gorgonia.ApplyOp(newAdapter(op, inputs), inputs...)
	if err != nil {
		return nil, fmt.Errorf("op %q: %w", op.Name, err)
	}
	return node, nil
}

// backward adds the node that computes every input's gradient at once, and returns its parts.
func (op Op) backward(inputs gorgonia.Nodes, output, gradient *gorgonia.Node) (gorgonia.Nodes, error) {
	if op.Backward == nil {
		return nil, errors.New(op.Name + " has no gradient")
	}
	count := len(inputs)
	shapes, parts := make([][]int, count), make([][]float64, count)
	for i, input := range inputs {
		shapes[i] = input.Shape().Clone()
	}
	return applyParts(Op{Name: "gradient of " + op.Name, Forward: func(out []float64, in [][]float64) error {
		for i := range parts {
			parts[i], out = out[:len(in[i])], out[len(in[i]):]
		}
		return op.Backward(parts, in[count+1], in[count], in[:count])
	}}, shapes, append(slices.Clone(inputs), output, gradient)...)
}

// applyParts applies an op with several results, laid end to end, and returns a node for each.
func applyParts(op Op, shapes [][]int, inputs ...*gorgonia.Node) (gorgonia.Nodes, error) {
	if len(shapes) == 1 {
		op.Shape = shapes[0]
		node, err := Apply(op, inputs...)
		return gorgonia.Nodes{node}, err
	}
	total := 0
	for _, shape := range shapes {
		total += sizeOf(shape)
	}
	op.Shape = []int{total}
	whole, err := Apply(op, inputs...)
	if err != nil {
		return nil, err
	}
	parts, next := make(gorgonia.Nodes, len(shapes)), 0
	for i, shape := range shapes {
		start := next
		next += sizeOf(shape)
		parts[i], err = Apply(Op{
			Name: "part of " + op.Name, Shape: shape,
			Forward: func(out []float64, in [][]float64) error {
				copy(out, in[0][start:])
				return nil
			},
			Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
				copy(inGradients[0][start:], outGradient)
				return nil
			},
		}, whole)
		if err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func sizeOf(shape []int) int {
	size := 1
	for _, length := range shape {
		size *= length
	}
	return size
}
