// Package lsq solves nonlinear least-squares problems over the parameters of a
// positive matrix Q. Each Gauss-Newton step is the best one that keeps Q positive,
// so it slides along the boundary where a shortened step would stick.
package lsq

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
)

var errNotFinite = errors.New("the least-squares problem is not finite; the state or the estimate has grown too large")

// Space is where the parameters live.
type Space interface {
	Weights() losses.Parameterisation
	Project(theta []float64) error
}

// Matrix returns Q(θ).
func Matrix(weights losses.Parameterisation, theta []float64) *mat.SymDense {
	n, _ := weights.Dims()
	q := mat.NewSymDense(n, nil)
	weights.Matrix(q, theta)
	return q
}

// changesOf returns the change of Q along each direction of θ.
func changesOf(weights losses.Parameterisation, theta []float64, directions [][]float64) []*mat.Dense {
	n, _ := weights.Dims()
	changes, derivative := make([]*mat.Dense, len(directions)), mat.NewSymDense(n, nil)
	for i := range changes {
		changes[i] = mat.NewDense(n, n, nil)
	}
	for k := range theta {
		weights.Derivative(derivative, theta, k)
		flat := matrix.Flat(derivative)
		for i, direction := range directions {
			floats.AddScaled(matrix.Data(changes[i]), direction[k], flat)
		}
	}
	return changes
}

// move goes as near to the target, in the coordinates of changes, as keeps Q above
// keep times itself. It moves straight in Q, where the hidden directions are straight.
func move(space Space, theta []float64, changes []*mat.Dense, weights, target []float64, keep, gap float64) ([]float64, error) {
	q := Matrix(space.Weights(), theta)
	region, ok := newCone(q, changes, keep)
	if !ok {
		return nil, errNotFinite
	}
	moved := mat.DenseCopyOf(q)
	for i, amount := range region.nearest(weights, target, gap) {
		floats.AddScaled(matrix.Data(moved), amount, matrix.Data(changes[i]))
	}
	next := slices.Clone(theta)
	if err := space.Weights().Parameters(next, matrix.Sym(moved)); err != nil {
		return nil, err
	}
	return next, space.Project(next)
}

// Hidden returns the directions of θ that the linearisation's exposure hides.
func Hidden(l *losses.Linearization) ([][]float64, error) {
	if l.Exposure == nil {
		return nil, nil
	}
	split, err := visible.Analyse(l.Exposure, ScaleOf(l), visible.Structural)
	return split.Hidden, err
}

// Visible counts the directions of θ that move the best response.
func Visible(l *losses.Linearization) int {
	if l.Response != nil {
		rows, cols := l.Response.Dims()
		if svd, ok := matrix.Decompose(matrix.ScaleColumns(l.Exposure.Slice(0, rows, 0, cols), ScaleOf(l))); ok {
			return svd.Rank(visible.Structural)
		}
	}
	return len(ScaleOf(l))
}

// Transport returns the T for which a change δ of θ at the second linearisation moves
// the gain as T·δ does at the first. Data fix gains, so this carries information along with θ.
func Transport(from, to *losses.Linearization) (*mat.Dense, bool) {
	if from.Response == nil {
		return nil, false
	}
	rows, count := from.Response.Dims()
	change := matrix.AddScaled(to.Response, -1, from.Response)
	units, raw := matrix.RowLengths(from.Exposure), matrix.RowLengths(from.Response)
	for i := range rows {
		floats.Scale(units[i]/max(raw[i], 1e-300), change.RawRowView(i))
	}
	svd, ok := matrix.Decompose(matrix.ScaleColumns(from.Exposure.Slice(0, rows, 0, count), from.Scale))
	if !ok {
		return nil, false
	}
	inverses := make([]float64, count)
	for i := range svd.Rank(1e-8) {
		inverses[i] = 1 / svd.Values[i]
	}
	inverse := matrix.Mul(matrix.Diagonal(from.Scale...), matrix.ScaleColumns(svd.V, inverses), svd.U.Slice(0, rows, 0, count).T())
	return matrix.AddScaled(matrix.Identity(count), 1, matrix.Mul(inverse, change)), true
}

// Anchor moves theta along the hidden directions, which changes no gain, until Q
// is as near to the guess as positivity allows, in the Frobenius norm.
func Anchor(space Space, theta []float64, hidden [][]float64, guess mat.Symmetric) error {
	if len(hidden) == 0 {
		return nil
	}
	n := guess.SymmetricDim()
	var flat [][]float64
	for _, change := range changesOf(space.Weights(), theta, hidden) {
		flat = append(flat, matrix.Data(change))
	}
	offset := matrix.Data(matrix.AddScaled(guess, -1, Matrix(space.Weights(), theta)))
	var changes []*mat.Dense
	var target []float64
	for _, unit := range matrix.Orthonormal(flat) {
		changes, target = append(changes, mat.NewDense(n, n, unit)), append(target, floats.Dot(unit, offset))
	}
	next, err := move(space, theta, changes, slices.Repeat([]float64{1}, len(target)), target, 0, 1e-7)
	if err == nil {
		copy(theta, next)
	}
	return err
}

// ScaleOf returns the linearisation's scale, or ones.
func ScaleOf(l *losses.Linearization) []float64 {
	if l.Scale != nil {
		return l.Scale
	}
	_, count := l.Jacobian.Dims()
	return slices.Repeat([]float64{1}, count)
}
