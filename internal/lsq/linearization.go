package lsq

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
)

// Linearization is a sum of squares near one θ. It has the fields of losses.Linearization,
// which describes them, so a pointer to either converts to the other.
type Linearization struct {
	Loss               float64
	Residuals          []float64
	Jacobian           *mat.Dense
	Rounding           []float64
	Scale              []float64
	Response, Exposure *mat.Dense
}

// ScaleOf returns the linearisation's scale, or ones.
func ScaleOf(l *Linearization) []float64 {
	if l.Scale != nil {
		return l.Scale
	}
	_, count := l.Jacobian.Dims()
	return slices.Repeat([]float64{1}, count)
}

// Hidden returns the directions of θ that the linearisation's exposure hides.
func Hidden(l *Linearization) ([][]float64, error) {
	if l.Exposure == nil {
		return nil, nil
	}
	split, err := visible.Analyse(l.Exposure, ScaleOf(l), visible.Structural)
	return split.Hidden, err
}

// Visible counts the directions of θ that move the best response.
func Visible(l *Linearization) int {
	if l.Response != nil && l.Exposure != nil {
		rows, cols := l.Response.Dims()
		if svd, ok := matrix.Decompose(matrix.ScaleColumns(l.Exposure.Slice(0, rows, 0, cols), ScaleOf(l))); ok {
			return svd.Rank(visible.Structural)
		}
	}
	return len(ScaleOf(l))
}

// Transport returns the T for which a change δ of θ at the second linearisation moves
// the gain as T·δ does at the first. Data fix gains, so this carries information along with θ.
func Transport(from, to *Linearization) (*mat.Dense, bool) {
	if from.Response == nil || from.Exposure == nil || to.Response == nil {
		return nil, false
	}
	rows, count := from.Response.Dims()
	change := matrix.AddScaled(to.Response, -1, from.Response)
	units, raw := matrix.RowLengths(from.Exposure), matrix.RowLengths(from.Response)
	for i := range rows {
		floats.Scale(units[i]/max(raw[i], 1e-300), change.RawRowView(i))
	}
	svd, ok := matrix.Decompose(matrix.ScaleColumns(from.Exposure.Slice(0, rows, 0, count), ScaleOf(from)))
	if !ok {
		return nil, false
	}
	inverses := make([]float64, count)
	for i := range svd.Rank(1e-8) {
		inverses[i] = 1 / svd.Values[i]
	}
	left := svd.U.Slice(0, rows, 0, count)
	inverse := matrix.Mul(matrix.Diagonal(ScaleOf(from)...), matrix.ScaleColumns(svd.V, inverses), left.T())
	return matrix.AddScaled(matrix.Identity(count), 1, matrix.Mul(inverse, change)), true
}
