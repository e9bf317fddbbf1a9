// Package visible splits parameters into the directions that a sensitivity shows and those that it hides.
package visible

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// Structural is the share of the strongest direction below which one is rounding error.
const Structural = 1e-11

// Split has the fields of losses.Identifiability.
type Split struct {
	Visible   int
	Hidden    [][]float64
	Condition float64
}

// Analyse splits the columns of sensitivity, taken at the given scales, at a share of the largest singular value.
func Analyse(sensitivity mat.Matrix, scale []float64, share float64) (Split, error) {
	svd, ok := matrix.Decompose(matrix.ScaleColumns(sensitivity, scale))
	if !ok {
		return Split{}, errors.New("the sensitivities are not finite; check the scale of the matrices")
	}
	split := Split{Visible: svd.Rank(share)}
	if split.Visible > 0 {
		split.Condition = svd.Values[0] / svd.Values[split.Visible-1]
	}
	split.Hidden = matrix.Rows(svd.V.T())[split.Visible:]
	pivots := eliminate(split.Hidden)
	for k, direction := range split.Hidden {
		for i, v := range direction {
			if math.Abs(v) < min(100*kernel.Epsilon*split.Condition, 1e-4) {
				direction[i] = 0
			}
		}
		floats.Mul(direction, scale)
		floats.Scale(1/direction[pivots[k]], direction)
		direction[pivots[k]] = 1
	}
	slices.SortStableFunc(split.Hidden, func(a, b []float64) int { return slices.Index(a, 1) - slices.Index(b, 1) })
	return split, nil
}

func largestAt(v []float64) int {
	largest := kernel.MaxAbs(v)
	return slices.IndexFunc(v, func(x float64) bool { return math.Abs(x) == largest })
}

// eliminate gives each vector an entry that is zero in all the others, and returns its place.
func eliminate(vectors [][]float64) (pivots []int) {
	for i, vector := range vectors {
		pivot := largestAt(vector)
		pivots = append(pivots, pivot)
		floats.Scale(1/vector[pivot], vector)
		for j, other := range vectors {
			if j != i {
				floats.AddScaled(other, -other[pivot], vector)
				other[pivot] = 0
			}
		}
	}
	return pivots
}

// Describe writes a hidden direction as a sum of named parameters, such as "Q[1,2] - 0.5 Q[2,2]".
func Describe(direction []float64, names []string) string {
	lead := slices.Index(direction, 1)
	var text strings.Builder
	text.WriteString(names[lead])
	for i, v := range direction {
		if i != lead && v != 0 {
			sign := "+"
			if v < 0 {
				sign = "-"
			}
			fmt.Fprintf(&text, " %s %.4g %s", sign, math.Abs(v), names[i])
		}
	}
	return text.String()
}

// Part returns v without its orthogonal projection on the hidden vectors.
func Part(v []float64, hidden [][]float64) []float64 {
	part := slices.Clone(v)
	for _, unit := range matrix.Orthonormal(hidden) {
		floats.AddScaled(part, -floats.Dot(unit, part), unit)
	}
	return part
}
