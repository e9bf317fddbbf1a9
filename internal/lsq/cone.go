package lsq

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// cone is the set of y for which I + Σ yᵢ·Fᵢ is positive definite. It holds zero.
type cone struct {
	n     int
	faces []*mat.Dense
}

// newCone returns the y for which q + Σ yᵢ·changes[i] stays above keep·q.
func newCone(q mat.Symmetric, changes []*mat.Dense, keep float64) (cone, bool) {
	n := q.SymmetricDim()
	units := make([]float64, n)
	for i := range units {
		units[i] = 1 / math.Sqrt(max(q.At(i, i), 1e-30*matrix.MaxAbs(q), 1e-300))
	}
	unitless := matrix.Diagonal(units...)
	values, vectors, ok := matrix.SymEigen(matrix.Sym(matrix.Mul(unitless, q, unitless)))
	if !ok {
		return cone{}, false
	}
	for i, v := range values {
		values[i] = 1 / math.Sqrt((1-keep)*max(v, 1e-13))
	}
	whiten := matrix.Mul(unitless, matrix.ScaleColumns(vectors, values))
	c := cone{n: n}
	for _, change := range changes {
		c.faces = append(c.faces, matrix.Mul(whiten.T(), change, whiten))
	}
	return c, true
}

// slack factorises I + Σ yᵢ·Fᵢ, or returns nil outside the cone.
func (c cone) slack(y []float64) *mat.Cholesky {
	sum := matrix.Data(matrix.Identity(c.n))
	for i, face := range c.faces {
		floats.AddScaled(sum, y[i], matrix.Data(face))
	}
	var factors mat.Cholesky
	if !factors.Factorize(mat.NewSymDense(c.n, sum)) {
		return nil
	}
	return &factors
}

// nearest minimises Σ weights[i]·(yᵢ − target[i])² over the cone, by a barrier
// method whose gap ends at the given share of the value at zero.
func (c cone) nearest(weights, target []float64, gap float64) []float64 {
	if c.slack(target) != nil {
		return target
	}
	b := barrier{cone: c, weights: weights, target: target}
	y := make([]float64, len(target))
	start := b.distance(y)
	for b.strength = start; b.strength > gap*start; b.strength /= 20 {
		for range 50 {
			if !b.improve(y) {
				break
			}
		}
	}
	return y
}

// barrier is distance − strength·log det(slack).
type barrier struct {
	cone
	weights, target []float64
	strength        float64
}

func (b barrier) distance(y []float64) (sum float64) {
	for i, v := range y {
		sum += b.weights[i] * (v - b.target[i]) * (v - b.target[i])
	}
	return sum
}

// improve takes one damped Newton step, and reports whether another is worth taking.
func (b barrier) improve(y []float64) bool {
	slack := b.slack(y)
	var root mat.TriDense
	_ = root.InverseTri(slack.RawU()) // fails only by warning, near the boundary
	seen := make([][]float64, len(y))
	gradient, hessian := mat.NewVecDense(len(y), nil), mat.NewSymDense(len(y), nil)
	for i, face := range b.faces {
		local := matrix.Mul(root.T(), face, &root)
		seen[i] = matrix.Data(local)
		gradient.SetVec(i, 2*b.weights[i]*(y[i]-b.target[i])/b.strength-mat.Trace(local))
		for j := range i + 1 {
			hessian.SetSym(j, i, floats.Dot(seen[i], seen[j]))
		}
		hessian.SetSym(i, i, hessian.At(i, i)*(1+1e-14)+2*b.weights[i]/b.strength)
	}
	var factors mat.Cholesky
	var step mat.VecDense
	if !factors.Factorize(hessian) {
		return false
	}
	_ = factors.SolveVecTo(&step, gradient) // the line search judges the step
	decrement := mat.Dot(&step, gradient)
	trial := make([]float64, len(y))
	for length := 1.0; length > 1e-9 && decrement > 0.01; length /= 2 {
		next := b.slack(floats.AddScaledTo(trial, y, -length, step.RawVector().Data))
		if next != nil && (b.distance(trial)-b.distance(y))/b.strength-next.LogDet()+slack.LogDet() < -length*decrement/10 {
			copy(y, trial)
			return true
		}
	}
	return false
}
