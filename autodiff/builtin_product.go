package autodiff

import (
	"strings"

	"gorgonia.org/gorgonia"
)

// A factor reads a value as a stack of matrices: entry (i, j) of matrix s is at stack[s] + rows[i] + cols[j].
// Every product of gorgonia's is then a product of matrices, whatever its axes and transposes.
type factor struct{ stack, rows, cols []int }

func factorOf(shape, stackAxes, rowAxes, colAxes []int) factor {
	return factor{offsets(shape, stackAxes), offsets(shape, rowAxes), offsets(shape, colAxes)}
}

func (f factor) transposed() factor { return factor{f.stack, f.cols, f.rows} }

// addProduct adds a·b to c, where each is read as its factor says. A nil value is zero, or is not wanted.
func addProduct(c []float64, fc factor, a []float64, fa factor, b []float64, fb factor) {
	if a == nil || b == nil || c == nil {
		return
	}
	for s := range fc.stack {
		for i := range fc.rows {
			left, result := a[fa.stack[s]+fa.rows[i]:], c[fc.stack[s]+fc.rows[i]:]
			for k, place := range fa.cols {
				weight, right := left[place], b[fb.stack[s]+fb.rows[k]:]
				for j, col := range fc.cols {
					result[col] += weight * right[fb.cols[j]]
				}
			}
		}
	}
}

// productOf returns the op c = a·b, with dc = da·b + a·db, if the sizes agree with each other and with the node.
func productOf(node *gorgonia.Node, a, b factor) (Op, bool) {
	shape := []int{len(a.stack), len(a.rows), len(b.cols)}
	c := factorOf(shape, []int{0}, []int{1}, []int{2})
	return Op{
		Forward: func(out []float64, in [][]float64) error {
			addProduct(out, c, in[0], a, in[1], b)
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			addProduct(inGradients[0], a, outGradient, c, in[1], b.transposed())
			addProduct(inGradients[1], b, in[0], a.transposed(), outGradient, c)
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
			addProduct(outTangent, c, inTangents[0], a, in[1], b)
			addProduct(outTangent, c, in[0], a, inTangents[1], b)
			return nil
		},
	}, len(a.stack) == len(b.stack) && len(a.cols) == len(b.rows) && sizeOf(shape) == sizeOf(node.Shape())
}

// lowerProduct tells gorgonia's five products apart by how it prints them: capitals are matrices.
func lowerProduct(node *gorgonia.Node, shapes [][]int) (Op, bool) {
	column := func(shape []int) factor { return factorOf(shape, nil, upTo(len(shape)), nil) }
	matrices := func(shape []int, transposeFlag string) factor {
		last := len(shape) - 1
		f := factorOf(shape, upTo(last-1), []int{last - 1}, []int{last})
		if setting(node, transposeFlag).Bool() {
			return f.transposed()
		}
		return f
	}
	switch strings.ReplaceAll(node.Op().String(), "ᵀ", "") {
	case "A × B", "A ××× B":
		return productOf(node, matrices(shapes[0], "transA"), matrices(shapes[1], "transB"))
	case "A × b":
		return productOf(node, matrices(shapes[0], "transA"), column(shapes[1]))
	case "a ⋅ b":
		return productOf(node, column(shapes[0]).transposed(), column(shapes[1]))
	case "a ⊗ b":
		return productOf(node, column(shapes[0]), column(shapes[1]).transposed())
	}
	return Op{}, false
}

func lowerTensordot(node *gorgonia.Node, shapes [][]int) (Op, bool) {
	left, right := intsSetting(node, "aAxes"), intsSetting(node, "bAxes")
	return productOf(node,
		factorOf(shapes[0], nil, otherAxes(shapes[0], left), left),
		factorOf(shapes[1], nil, right, otherAxes(shapes[1], right)))
}
