package riccati

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

const (
	maxKrylovVectors = 400
	// The relative residuals that a derivative and a Newton step need.
	fineResidual, roughResidual = 1e-14, 1e-8
)

// gmres solves apply(x) = right by the generalised minimal residual method, without restarts
// (Saad, Iterative Methods for Sparse Linear Systems, section 6.5).
func gmres(apply func(*mat.Dense) *mat.Dense, right *mat.Dense, fine bool) (*mat.Dense, error) {
	size := mat.Norm(right, 2)
	if size == 0 {
		return right, nil
	}
	tolerance := roughResidual
	if fine {
		tolerance = fineResidual
	}
	basis := []*mat.Dense{matrix.Scaled(1/size, right)}
	// Givens rotations keep the Hessenberg matrix triangular, and the last entry of target is the residual.
	var columns [][]float64
	var cosines, sines []float64
	target := []float64{size}
	for j := 0; !(math.Abs(target[j]) <= tolerance*size); j++ {
		next, column := apply(basis[j]), make([]float64, j+1)
		// Gram-Schmidt is run twice, since once loses orthogonality as the residual falls.
		for range 2 {
			for i, earlier := range basis {
				share := floats.Dot(matrix.Data(next), matrix.Data(earlier))
				add(next, -share, earlier)
				column[i] += share
			}
		}
		for i, cos := range cosines {
			column[i], column[i+1] = cos*column[i]+sines[i]*column[i+1], cos*column[i+1]-sines[i]*column[i]
		}
		rest := mat.Norm(next, 2)
		pivot := math.Hypot(column[j], rest)
		if j == maxKrylovVectors || !(pivot > isolated) {
			return nil, &NoConvergenceError{Iterations: j, Change: math.Abs(target[j]) / size}
		}
		cosines, sines = append(cosines, column[j]/pivot), append(sines, rest/pivot)
		column[j] = pivot
		target = append(target, -sines[j]*target[j])
		target[j] *= cosines[j]
		columns, basis = append(columns, column), append(basis, matrix.Scaled(1/rest, next))
	}
	// Back substitution gives the share of each basis vector.
	x := matrix.Scaled(0, right)
	for j := len(columns) - 1; j >= 0; j-- {
		share := target[j] / columns[j][j]
		floats.AddScaled(target[:j], -share, columns[j][:j])
		add(x, share, basis[j])
	}
	return x, nil
}
