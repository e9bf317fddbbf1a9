package autodiff

import (
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
)

// Assemble joins scalars and matrices into one matrix, as NumPy's block does.
// The blocks of one row must be equally high, and all rows equally wide.
func Assemble(rows [][]*gorgonia.Node) (*gorgonia.Node, error) {
	// A block's entries start at corner, and cols of them lie in each row of the result.
	type place struct{ corner, cols int }
	var inputs gorgonia.Nodes
	var places []place
	height, width := 0, 0
	for i, row := range rows {
		rowHeight, rowWidth := 0, 0
		for j, block := range row {
			blockRows, blockCols := blockShape(block)
			if blockRows == 0 || j > 0 && blockRows != rowHeight {
				return nil, fmt.Errorf("block %d of row %d must be a scalar or a matrix, as high as those beside it", j+1, i+1)
			}
			inputs, places = append(inputs, block), append(places, place{height*width + rowWidth, blockCols})
			rowHeight, rowWidth = blockRows, rowWidth+blockCols
		}
		if i > 0 && rowWidth != width {
			return nil, fmt.Errorf("row %d of the blocks is %d wide, and the first is %d wide", i+1, rowWidth, width)
		}
		height, width = height+rowHeight, rowWidth
	}
	if len(inputs) == 0 {
		return nil, errors.New("a matrix needs at least one block")
	}
	scatter := func(whole []float64, blocks [][]float64) {
		for k, at := range places {
			for row := range len(blocks[k]) / at.cols {
				copy(whole[at.corner+row*width:], blocks[k][row*at.cols:][:at.cols])
			}
		}
	}
	gather := func(whole []float64, blocks [][]float64) {
		for k, at := range places {
			for row := range len(blocks[k]) / at.cols {
				copy(blocks[k][row*at.cols:][:at.cols], whole[at.corner+row*width:])
			}
		}
	}
	return Apply(linearOp("Assemble", []int{height, width}, scatter, gather), inputs...)
}

// blockShape reads a scalar as 1×1, and is zero for anything but a scalar or a matrix.
func blockShape(node *gorgonia.Node) (rows, cols int) {
	if node != nil && len(node.Shape()) == 0 {
		return 1, 1
	}
	return sideOf(node, 0), sideOf(node, 1)
}
