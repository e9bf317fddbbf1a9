package concurrent

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// resolution is the standard error, in units of a parameter's scale, under which the data determine a
// direction of θ. A fit moves along any other only if the data reject the value that it has.
const resolution = 0.3

// memory is the blocks that are kept, oldest first.
type memory []*block

// linearize stacks the blocks' weighted equations.
func (m memory) linearize(theta []float64) (*lsq.Linearization, error) {
	var residuals, jacobian []float64
	for _, b := range m {
		values, slopes, err := b.weighted(theta)
		if err != nil {
			return nil, err
		}
		residuals, jacobian = append(residuals, values...), append(jacobian, slopes...)
	}
	l := *m[len(m)-1].moments
	l.Residuals, l.Jacobian = residuals, mat.NewDense(len(residuals), len(theta), jacobian)
	l.Loss = floats.Dot(residuals, residuals)
	return &l, nil
}

// fit moves theta to where it explains all the blocks best.
func (m memory) fit(space lsq.Space, theta []float64) (*lsq.Linearization, error) {
	settings := lsq.Settings{Iterations: 40, Damping: 1e-3, Stall: 1e-4, Resolution: resolution, Tolerance: 1e-2}
	l, _, err := lsq.Minimise(space, theta, m.linearize, settings)
	return l, err
}

// root returns the triangular factor of the blocks' scaled equations [J r] at theta,
// beside a prior as wide as the scale.
func (m memory) root(theta, scale []float64) *mat.Dense {
	width := len(theta) + 1
	var rows []float64
	for _, b := range m {
		residuals, jacobian := b.extrapolated(theta)
		for i, residual := range residuals {
			rows = append(append(rows, jacobian[i*len(theta):][:len(theta)]...), residual)
			floats.Mul(rows[len(rows)-width:][:len(theta)], scale)
		}
	}
	prior := matrix.Identity(width)
	prior.Set(width-1, width-1, 0)
	return matrix.Compress(prior, mat.NewDense(len(rows)/width, width, rows))
}

// explained is the part of the χ² of a root's equations that a fit to them alone would remove.
func explained(root *mat.Dense) float64 {
	width, _ := root.Dims()
	pull := mat.Col(nil, width-1, root)[:width-1]
	return floats.Dot(pull, pull)
}

// private returns a square root of uᵀ·C·u, for the private part C of the stacked equations' covariance.
func (m memory) private(u *mat.Dense) *mat.Dense {
	_, count := u.Dims()
	var rows []float64
	for _, b := range m {
		part := matrix.Block(u, len(rows)/count, 0, len(b.moments.Residuals), count)
		rows = append(rows, matrix.Data(matrix.Mul(b.private, part))...)
	}
	return matrix.Compress(nil, mat.NewDense(len(rows)/count, count, rows))
}

// leverages returns each block's share in what is known, summed over the directions of θ.
func (m memory) leverages(theta, scale []float64) []float64 {
	count := len(theta)
	var inverse mat.TriDense
	root := matrix.Flat(m.root(theta, scale).Slice(0, count, 0, count))
	_ = inverse.InverseTri(mat.NewTriDense(count, mat.Upper, root)) // the prior keeps it regular
	spread := matrix.Mul(matrix.Diagonal(scale...), &inverse)
	shares := make([]float64, len(m))
	for i, b := range m {
		residuals, jacobian := b.extrapolated(theta)
		size := mat.Norm(matrix.Mul(mat.NewDense(len(residuals), count, jacobian), spread), 2)
		shares[i] = size * size
	}
	return shares
}
