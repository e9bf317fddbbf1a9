package autodiff

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/kernel"
)

// stack describes a node that is one matrix, or count of them along the first of three axes.
type stack struct {
	count, rows, cols int
	// single marks one matrix, which stands for every matrix of a stack that it meets.
	single bool
}

func stackOf(name string, node *gorgonia.Node) (stack, error) {
	if node == nil || len(node.Shape()) < 2 || len(node.Shape()) > 3 {
		return stack{}, fmt.Errorf("%s needs a matrix, or a stack of matrices along the first of three axes", name)
	}
	shape := node.Shape()
	rows, cols := shape[len(shape)-2], shape[len(shape)-1]
	return stack{count: sizeOf(shape) / (rows * cols), rows: rows, cols: cols, single: len(shape) == 2}, nil
}

func squareStackOf(name string, node *gorgonia.Node) (stack, error) {
	s, err := stackOf(name, node)
	if err == nil && s.rows != s.cols {
		err = fmt.Errorf("%s needs square matrices, not the shape %v", name, node.Shape())
	}
	return s, err
}

// at returns matrix i of data, which may be nil.
func (s stack) at(data []float64, i int) []float64 {
	if s.single || data == nil {
		return data
	}
	return data[i*s.rows*s.cols:][:s.rows*s.cols]
}

// from returns data from matrix i on.
func (s stack) from(data []float64, i int) []float64 {
	if s.single {
		return data
	}
	return data[i*s.rows*s.cols:]
}

// fits reports whether the stack can be paired with count items.
func (s stack) fits(count int) bool { return s.single || s.count == count }

func (s stack) shape() []int {
	if s.single {
		return []int{s.rows, s.cols}
	}
	return []int{s.count, s.rows, s.cols}
}

// bilinear completes an op from product, which adds the result for two operands to its first argument.
func bilinear(op Op, product func(out, left, right []float64)) Op {
	op.Pure = true
	op.Forward = func(out []float64, in [][]float64) error {
		product(out, in[0], in[1])
		return nil
	}
	op.Tangent = func(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
		if inTangents[0] != nil {
			product(outTangent, inTangents[0], in[1])
		}
		if inTangents[1] != nil {
			product(outTangent, in[0], inTangents[1])
		}
		return nil
	}
	return op
}

// MatMul multiplies two matrices, two stacks of matrices pair by pair, or a matrix and each one of a stack.
func MatMul(a, b *gorgonia.Node) (*gorgonia.Node, error) {
	left, errA := stackOf("MatMul", a)
	right, errB := stackOf("MatMul", b)
	if err := errors.Join(errA, errB); err != nil {
		return nil, err
	}
	count, rows, inner, cols := max(left.count, right.count), left.rows, left.cols, right.cols
	if !left.fits(count) || !right.fits(count) || inner != right.rows {
		return nil, fmt.Errorf("MatMul cannot multiply the shapes %v and %v", a.Shape(), b.Shape())
	}
	result := stack{count: count, rows: rows, cols: cols, single: left.single && right.single}
	rightT := make([]float64, cols*inner)
	var forwardWork, backwardWork []float64
	if left.single && !right.single {
		forwardWork = make([]float64, kernel.StackWork(rows, inner, cols))
		backwardWork = make([]float64, len(forwardWork))
	}
	// A stack times one matrix is a single product, with the stack's matrices one above the other.
	items, tall := count, rows
	if right.single {
		items, tall = 1, count*rows
	}
	backward := func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
		for i := 0; i < items && inGradients[0] != nil; i++ {
			kernel.TransposePacked(rightT, right.at(in[1], i), inner, cols)
			kernel.MatMat(left.from(inGradients[0], i), 1, outGradient[i*tall*cols:][:tall*cols], rightT, tall, inner)
		}
		switch {
		case inGradients[1] == nil:
		case left.single:
			kernel.MatStack(inGradients[1], in[0], outGradient, backwardWork, inner, cols, true)
		default:
			for i := range items {
				factor := left.from(in[0], i)[:tall*inner]
				kernel.MatTMat(right.at(inGradients[1], i), 1, factor, result.from(outGradient, i), inner, cols)
			}
		}
		return nil
	}
	return Apply(bilinear(Op{Name: "MatMul", Shape: result.shape(), Backward: backward}, func(out, a, b []float64) {
		if left.single {
			kernel.MatStack(out, a, b, forwardWork, rows, cols, false)
			return
		}
		for i := range items {
			kernel.MatMat(result.from(out, i), 1, left.from(a, i)[:tall*inner], right.at(b, i), tall, cols)
		}
	}), a, b)
}

// MatVec applies a matrix to each row of x: row i of the result is a·x[i].
// Where a is a stack, it has a matrix for each row.
func MatVec(a, x *gorgonia.Node) (*gorgonia.Node, error) {
	maps, err := stackOf("MatVec", a)
	if err != nil {
		return nil, err
	}
	count, rows, cols := sideOf(x, 0), maps.rows, maps.cols
	if sideOf(x, 1) != cols || !maps.fits(count) {
		return nil, fmt.Errorf(
			"MatVec needs rows of %d entries for the shape %v, and one for each matrix of a stack",
			cols,
			a.Shape(),
		)
	}
	backward := func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
		switch {
		case inGradients[0] == nil:
		case maps.single:
			kernel.MatTMat(inGradients[0], 1, outGradient, in[1], rows, cols)
		default:
			kernel.StackOuter(inGradients[0], outGradient, in[1], count)
		}
		if maps.single && inGradients[1] != nil {
			kernel.MatMat(inGradients[1], 1, outGradient, in[0], count, cols)
			return nil
		}
		for i := 0; i < count && inGradients[1] != nil; i++ {
			kernel.MatTVec(inGradients[1][i*cols:][:cols], 1, maps.at(in[0], i), outGradient[i*rows:][:rows])
		}
		return nil
	}
	transposed := make([]float64, rows*cols)
	return Apply(bilinear(Op{Name: "MatVec", Shape: []int{count, rows}, Backward: backward}, func(out, a, x []float64) {
		if maps.single {
			kernel.TransposePacked(transposed, a, rows, cols)
			kernel.MatMat(out, 1, x, transposed, count, rows)
			return
		}
		kernel.StackVec(out, a, x, count)
	}), a, x)
}

// MatTranspose transposes a matrix, or each matrix of a stack.
func MatTranspose(a *gorgonia.Node) (*gorgonia.Node, error) {
	s, err := stackOf("MatTranspose", a)
	if err != nil {
		return nil, err
	}
	each := func(dst, src []float64, rows, cols int) {
		for i := range s.count {
			kernel.TransposePacked(s.at(dst, i), s.at(src, i), rows, cols)
		}
	}
	forward := func(out []float64, in [][]float64) { each(out, in[0], s.rows, s.cols) }
	back := func(outGradient []float64, inGradients [][]float64) {
		each(inGradients[0], outGradient, s.cols, s.rows)
	}
	turned := stack{count: s.count, rows: s.cols, cols: s.rows, single: s.single}
	return Apply(linearOp("MatTranspose", turned.shape(), forward, back), a)
}

// MatInverse inverts a square matrix, or each matrix of a stack.
func MatInverse(a *gorgonia.Node) (*gorgonia.Node, error) {
	s, err := squareStackOf("MatInverse", a)
	if err != nil {
		return nil, err
	}
	n, stride := s.rows, kernel.Stride(s.rows)
	block, inverter := make([]float64, stride*stride), kernel.NewInverter(n)
	transposed, product := make([]float64, n*n), make([]float64, n*n)
	// The change of the inverse Y is −Y·dA·Y (Giles 2008, section 2.2.3), and its adjoint has Yᵀ in place of Y.
	sandwich := func(dst, y, middle []float64) {
		clear(product)
		kernel.MatMat(product, 1, y, middle, n, n)
		kernel.MatMat(dst, -1, product, y, n, n)
	}
	return Apply(Op{
		Name: "MatInverse", Shape: s.shape(), Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			for i := range s.count {
				clear(block)
				kernel.Pad(block, s.at(in[0], i), n, stride)
				if !inverter.Invert(block) {
					return fmt.Errorf("matrix %d of %d is singular", i+1, s.count)
				}
				kernel.Unpad(s.at(out, i), block, n, stride)
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, out []float64, _ [][]float64) error {
			for i := range s.count {
				kernel.TransposePacked(transposed, s.at(out, i), n, n)
				sandwich(s.at(inGradients[0], i), transposed, s.at(outGradient, i))
			}
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, out []float64, _ [][]float64) error {
			for i := range s.count {
				sandwich(s.at(outTangent, i), s.at(out, i), s.at(inTangents[0], i))
			}
			return nil
		},
	}, a)
}

// MatAdd adds matrices and stacks of one size of matrix. A single matrix is added to each one of a stack.
func MatAdd(terms ...*gorgonia.Node) (*gorgonia.Node, error) {
	return combine(slices.Repeat([]float64{1}, len(terms)), terms)
}

// MatSub subtracts the further terms from the first. It takes what [MatAdd] takes.
func MatSub(first *gorgonia.Node, terms ...*gorgonia.Node) (*gorgonia.Node, error) {
	signs := slices.Repeat([]float64{-1}, len(terms)+1)
	signs[0] = 1
	return combine(signs, slices.Concat(gorgonia.Nodes{first}, terms))
}

func combine(signs []float64, terms gorgonia.Nodes) (*gorgonia.Node, error) {
	var result stack
	for i, term := range terms {
		s, err := stackOf("a sum", term)
		if err != nil {
			return nil, err
		}
		if i > 0 && (s.rows != result.rows || s.cols != result.cols || !result.single && !s.fits(result.count)) {
			return nil, fmt.Errorf("a sum cannot join the shapes %v and %v", result.shape(), term.Shape())
		}
		if i == 0 || !s.single {
			result = s
		}
	}
	if len(terms) == 1 {
		return terms[0], nil
	}
	// Adding one matrix to each of a stack is an outer product with ones.
	ones := slices.Repeat([]float64{1}, result.count)
	add := func(out []float64, in [][]float64) {
		for k, term := range in {
			if len(term) == len(out) {
				kernel.Combine(out, 1, out, signs[k], term)
			} else {
				kernel.AddOuter(out, len(term), signs[k], ones, term)
			}
		}
	}
	pull := func(outGradient []float64, inGradients [][]float64) {
		for k, gradient := range inGradients {
			if len(gradient) == len(outGradient) {
				kernel.Combine(gradient, 1, gradient, signs[k], outGradient)
			} else {
				kernel.MatTVec(gradient, signs[k], outGradient, ones)
			}
		}
	}
	return Apply(linearOp("sum", result.shape(), add, pull), terms...)
}

// addScaled is floats.AddScaled for the short slices on which that function's call costs more than its work.
func addScaled(dst []float64, scale float64, src []float64) {
	for i, v := range src[:len(dst)] {
		dst[i] += scale * v
	}
}
