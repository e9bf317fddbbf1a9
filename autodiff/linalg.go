package autodiff

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/kernel"
)

// stackShape reads a node as count matrices: a matrix, or a stack of them along the first axis.
func stackShape(name string, node *gorgonia.Node) (count, rows, cols int, err error) {
	if node == nil || len(node.Shape()) < 2 || len(node.Shape()) > 3 {
		return 0, 0, 0, fmt.Errorf("%s needs a matrix, or a stack of matrices along the first of three axes", name)
	}
	shape := node.Shape()
	rows, cols = shape[len(shape)-2], shape[len(shape)-1]
	return sizeOf(shape) / (rows * cols), rows, cols, nil
}

func resized(node *gorgonia.Node, rows, cols int) []int {
	shape := node.Shape()
	return slices.Concat([]int(shape[:len(shape)-2]), []int{rows, cols})
}

func transposeInto(dst, src []float64, rows, cols int) {
	for i := range rows {
		for j := range cols {
			dst[j*rows+i] = src[i*cols+j]
		}
	}
}

// MatMul multiplies two matrices, or two stacks of matrices pair by pair.
func MatMul(a, b *gorgonia.Node) (*gorgonia.Node, error) {
	count, rows, inner, errA := stackShape("MatMul", a)
	otherCount, otherInner, cols, errB := stackShape("MatMul", b)
	if err := errors.Join(errA, errB); err != nil {
		return nil, err
	}
	if count != otherCount || inner != otherInner {
		return nil, fmt.Errorf("MatMul cannot multiply the shapes %v and %v", a.Shape(), b.Shape())
	}
	left, right, result := rows*inner, inner*cols, rows*cols
	transposed := make([]float64, max(left, right))
	return Apply(Op{
		Name: "MatMul", Shape: resized(a, rows, cols),
		Forward: func(out []float64, in [][]float64) error {
			for i := range count {
				kernel.MatMat(out[i*result:], 1, in[0][i*left:][:left], in[1][i*right:], rows, cols)
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			for i := range count {
				seed := outGradient[i*result:][:result]
				transposeInto(transposed, in[1][i*right:], inner, cols)
				kernel.MatMat(inGradients[0][i*left:], 1, seed, transposed, rows, inner)
				transposeInto(transposed, in[0][i*left:], rows, inner)
				kernel.MatMat(inGradients[1][i*right:], 1, transposed[:left], seed, inner, cols)
			}
			return nil
		},
	}, a, b)
}

// MatTranspose transposes a matrix, or each matrix of a stack.
func MatTranspose(a *gorgonia.Node) (*gorgonia.Node, error) {
	count, rows, cols, err := stackShape("MatTranspose", a)
	if err != nil {
		return nil, err
	}
	each := func(dst, src []float64, rows, cols int) {
		for i := range count {
			transposeInto(dst[i*rows*cols:], src[i*rows*cols:], rows, cols)
		}
	}
	return Apply(Op{
		Name: "MatTranspose", Shape: resized(a, cols, rows),
		Forward: func(out []float64, in [][]float64) error {
			each(out, in[0], rows, cols)
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			each(inGradients[0], outGradient, cols, rows)
			return nil
		},
	}, a)
}

// MatInverse inverts a square matrix, or each matrix of a stack.
func MatInverse(a *gorgonia.Node) (*gorgonia.Node, error) {
	count, n, cols, err := stackShape("MatInverse", a)
	if err != nil {
		return nil, err
	}
	if n != cols {
		return nil, fmt.Errorf("MatInverse needs square matrices, not the shape %v", a.Shape())
	}
	size, stride := n*n, kernel.Stride(n)
	block, inverter := make([]float64, stride*stride), kernel.NewInverter(n)
	transposed, product := make([]float64, size), make([]float64, size)
	return Apply(Op{
		Name: "MatInverse", Shape: a.Shape(),
		Forward: func(out []float64, in [][]float64) error {
			for i := range count {
				clear(block)
				kernel.Pad(block, in[0][i*size:], n, stride)
				if !inverter.Invert(block) {
					return fmt.Errorf("matrix %d of %d is singular", i+1, count)
				}
				kernel.Unpad(out[i*size:], block, n, stride)
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, out []float64, _ [][]float64) error {
			for i := range count {
				transposeInto(transposed, out[i*size:], n, n)
				clear(product)
				kernel.MatMat(product, 1, transposed, outGradient[i*size:], n, n)
				kernel.MatMat(inGradients[0][i*size:], -1, product, transposed, n, n)
			}
			return nil
		},
	}, a)
}
