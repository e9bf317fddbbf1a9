package autodiff

import (
	"fmt"

	"gorgonia.org/gorgonia"
)

// riccatiStack returns the P of each live sample's Riccati equation. Each of a, b and q is a matrix or a stack.
func riccatiStack(discrete bool, a, b, q, r, live *gorgonia.Node) (*gorgonia.Node, error) {
	count, newOp := sizeOf(live.Shape()), careStack
	if discrete {
		newOp = dareStack
	}
	var shapes []stack
	for _, node := range []*gorgonia.Node{a, b, q, r} {
		shape, err := stackOf("a best response", node)
		if err != nil {
			return nil, err
		}
		if !shape.fits(count) {
			return nil, fmt.Errorf("live has %d entries, and a stack has %d", count, shape.count)
		}
		shapes = append(shapes, shape)
	}
	shapes = append(shapes, stack{count: count, rows: 1, cols: 1})
	m := shapes[careB].cols
	if shapes[careB].single {
		return Apply(newOp(shapes[careA], shapes[careQ], m, count), a, b, q, r, live)
	}
	// The solvers of one op share their B. Where each sample has its own, it gets an op of its own.
	square := stack{count: 1, rows: shapes[careA].rows, cols: shapes[careA].rows, single: true}
	ops := make([]Op, count)
	for i := range ops {
		ops[i] = newOp(square, square, m, 1)
	}
	return Apply(eachSample(ops, shapes, stack{count: count, rows: square.rows, cols: square.rows}), a, b, q, r, live)
}

// eachSample joins one op for each sample into one for the stack. An input that is a single matrix is
// shared, so the ops must add to their gradients. The last input is live.
func eachSample(ops []Op, shapes []stack, result stack) Op {
	values, changes := make([][]float64, len(shapes)), make([][]float64, len(shapes))
	each := func(in, derivatives [][]float64, run func(op *Op, i int) error) error {
		for i, live := range in[len(in)-1] {
			if live == 0 {
				continue
			}
			for k, shape := range shapes {
				values[k] = shape.at(in[k], i)
				if derivatives != nil {
					changes[k] = shape.at(derivatives[k], i)
				}
			}
			if err := run(&ops[i], i); err != nil {
				return fmt.Errorf("the plant of sample %d: %w", i+1, err)
			}
		}
		return nil
	}
	return Op{
		Name: ops[0].Name, Shape: result.shape(), Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			return each(in, nil, func(op *Op, i int) error { return op.Forward(result.at(out, i), values) })
		},
		Backward: func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
			return each(in, inGradients, func(op *Op, i int) error {
				return op.Backward(changes, result.at(outGradient, i), result.at(out, i), values)
			})
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
			return each(in, inTangents, func(op *Op, i int) error {
				return op.Tangent(result.at(outTangent, i), changes, result.at(out, i), values)
			})
		},
	}
}
