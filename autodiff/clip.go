package autodiff

import (
	"errors"
	"fmt"
	"math"

	"gorgonia.org/gorgonia"
)

// Clip keeps each entry of the matrix x between −limit and limit, as an actuator's saturation does.
// The limit is one number, or one for each column. An entry at its limit counts as not clipped.
func Clip(x, limit *gorgonia.Node) (*gorgonia.Node, error) {
	cols := sideOf(x, 1)
	if cols == 0 || limit == nil || sizeOf(limit.Shape()) != 1 && sizeOf(limit.Shape()) != cols {
		return nil, errors.New("clipping needs a matrix, and one limit or a limit for each column")
	}
	limits := sizeOf(limit.Shape())
	// source says which entry of which input an entry of the result follows, and with what sign.
	source := func(in [][]float64, i int) (input, entry int, sign float64) {
		if math.Abs(in[0][i]) > in[1][i%limits] {
			return 1, i % limits, math.Copysign(1, in[0][i])
		}
		return 0, i, 1
	}
	pick := func(out []float64, from, in [][]float64) {
		for i := range out {
			if input, entry, sign := source(in, i); from[input] != nil {
				out[i] = sign * from[input][entry]
			}
		}
	}
	return Apply(Op{
		Name: "Clip", Shape: x.Shape(), Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			for _, bound := range in[1] {
				if !(bound >= 0) {
					return fmt.Errorf("the limit is %v, and cannot be negative; give it a min of 0", bound)
				}
			}
			pick(out, in, in)
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
			pick(outTangent, inTangents, in)
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			for i, seed := range outGradient {
				if input, entry, sign := source(in, i); inGradients[input] != nil {
					inGradients[input][entry] += sign * seed
				}
			}
			return nil
		},
	}, x, limit)
}
