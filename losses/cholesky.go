package losses

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Cholesky is Q = L·Lᵀ, with the lower triangle of L as parameters, by rows.
// Project clips L's diagonal at the square root of the floor.
func Cholesky(n int) Parameterisation { return cholesky{n} }

type cholesky struct{ n int }

// factorRow returns row i of L, up to the diagonal.
func factorRow(theta []float64, i int) []float64 { return theta[i*(i+1)/2:][:i+1] }

func (c cholesky) Dims() (states, parameters int) { return c.n, c.n * (c.n + 1) / 2 }

func (c cholesky) Names() (names []string) {
	for i := range c.n {
		for j := range i + 1 {
			names = append(names, fmt.Sprintf("L[%d,%d]", i+1, j+1))
		}
	}
	return names
}

func (c cholesky) Matrix(q *mat.SymDense, theta []float64) {
	for i := range c.n {
		for j := range i + 1 {
			q.SetSym(j, i, floats.Dot(factorRow(theta, j), factorRow(theta, i)[:j+1]))
		}
	}
}

func (c cholesky) Derivative(dq *mat.SymDense, theta []float64, index int) {
	row, col := 0, index
	for ; col > row; row++ {
		col -= row + 1
	}
	dq.Zero()
	for i := col; i < c.n; i++ {
		dq.SetSym(row, i, factorRow(theta, i)[col])
	}
	dq.SetSym(row, row, 2*theta[index])
}

func (c cholesky) pullback(dst, theta, qGradient []float64) {
	for i := range c.n {
		for k := range c.n {
			shared := min(i, k) + 1
			floats.AddScaled(factorRow(dst, i)[:shared], qGradient[i*c.n+k]+qGradient[k*c.n+i], factorRow(theta, k)[:shared])
		}
	}
}

func (c cholesky) Parameters(theta []float64, q mat.Symmetric) error {
	var factors mat.Cholesky
	// A singular Q has a factor only once rounding is outweighed.
	for _, jitter := range []float64{0, 1e-14, 1e-12} {
		lifted := matrix.Sym(q)
		for i := range c.n {
			lifted.SetSym(i, i, max(q.At(i, i)*(1+jitter), jitter*jitter*matrix.MaxAbs(q)))
		}
		if !factors.Factorize(lifted) {
			continue
		}
		for i := range c.n {
			for j := range i + 1 {
				factorRow(theta, i)[j] = factors.RawU().At(j, i)
			}
		}
		return nil
	}
	return errors.New("the matrix has no Cholesky factor; it must be positive definite")
}

func (c cholesky) Project(theta []float64, floor float64) error {
	for i := range c.n {
		row := factorRow(theta, i)
		row[i] = max(row[i], math.Sqrt(floor))
	}
	return nil
}
