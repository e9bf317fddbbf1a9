package losses

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
	"github.com/lqgames/pace/riccati"
)

// Integrator says how the plant moves over one sample with its inputs held.
type Integrator int

const (
	// Exact is the zero-order hold.
	Exact Integrator = iota
	// Euler has Φ = I + dt·A and G = dt·I.
	Euler
)

// Plant is x' = A·x + Σ Bₖ·uₖ, sampled every Dt seconds.
type Plant struct {
	A          mat.Matrix
	Dt         float64
	Integrator Integrator
}

// Discretise returns the Φ and G of x[i+1] = Φ·x[i] + G·Σ Bₖ·uₖ[i].
func (p Plant) Discretise() (phi, g *mat.Dense, err error) {
	n, cols := matrix.Dims(p.A)
	switch {
	case n == 0 || n != cols:
		return nil, nil, &riccati.ShapeError{Matrix: "A", Rows: n, Cols: cols, WantRows: max(n, 1), WantCols: max(n, 1)}
	case !(p.Dt > 0) || !kernel.Finite(p.Dt*matrix.MaxAbs(p.A)):
		return nil, nil, fmt.Errorf("the sample time is %v; it must be positive, and it and A finite", p.Dt)
	case p.Integrator == Euler:
		g = matrix.Scaled(p.Dt, matrix.Identity(n))
	case p.Integrator == Exact:
		g = holdIntegral(p.A, p.Dt)
	default:
		return nil, nil, fmt.Errorf("there is no integrator %d; use Exact or Euler", p.Integrator)
	}
	phi = matrix.AddScaled(matrix.Identity(n), 1, matrix.Mul(p.A, g))
	if !kernel.Finite(matrix.MaxAbs(phi)) {
		return nil, nil, errors.New("the plant overflows within one sample; shorten the sample time")
	}
	return phi, g, nil
}

// holdIntegral returns the integral of exp(A·t) over one sample. Balancing keeps units out of its accuracy.
func holdIntegral(a mat.Matrix, dt float64) *mat.Dense {
	balanced := matrix.Scaled(dt, a)
	scale := lyap.Balance(balanced)
	n := len(scale)
	block := mat.NewDense(2*n, 2*n, nil)
	block.Copy(balanced)
	for i := range n {
		block.Set(i, n+i, 1)
	}
	var exponential, g mat.Dense
	exponential.Exp(block)
	g.Apply(func(i, j int, v float64) float64 { return dt * v * scale[i] / scale[j] }, exponential.Slice(0, n, n, 2*n))
	return &g
}

// Model is what is known about the player whose Q is being learned.
type Model struct {
	Plant Plant
	// B and R are that player's. A nil R is the identity.
	B, R mat.Matrix
	// OtherB is the input matrix of the player that it responds to, and Cross its
	// weight on that input. A nil Cross is zero.
	OtherB, Cross mat.Matrix
}

// response is a checked Model without its sampling: enough to compute best responses.
type response struct {
	model        Model // a private copy
	n, m, otherM int
	a, otherB    []float64
	cross        []float64 // nil for none
	r            mat.Cholesky
}

func newResponse(model Model) (*response, error) {
	n, _ := matrix.Dims(model.Plant.A)
	eye := matrix.Identity(max(n, 1))
	game := riccati.Game{A: model.Plant.A, Players: []riccati.Player{
		{B: model.B, Q: eye, R: model.R, Cross: []mat.Matrix{nil, model.Cross}}, {B: model.OtherB, Q: eye},
	}}
	if err := game.Validate(); err != nil {
		return nil, fmt.Errorf("the model, with the learned player first: %w", err)
	}
	r := &response{n: n, a: matrix.Flat(model.Plant.A), otherB: matrix.Flat(model.OtherB)}
	_, r.m = model.B.Dims()
	_, r.otherM = model.OtherB.Dims()
	model.Plant.A, model.B, model.OtherB = mat.DenseCopyOf(model.Plant.A), mat.DenseCopyOf(model.B), mat.DenseCopyOf(model.OtherB)
	if matrix.IsNil(model.R) {
		model.R = matrix.Identity(r.m)
	}
	weight := matrix.Sym(model.R)
	model.R = weight
	r.r.Factorize(weight)
	if !matrix.IsNil(model.Cross) {
		model.Cross = matrix.Sym(model.Cross)
		r.cross = matrix.Flat(model.Cross)
	}
	r.model = model
	return r, nil
}

func (r *response) newFamily() *newton.Family {
	return newton.NewFamily(r.model.B, &r.r, func(a, q *mat.Dense) ([]float64, error) {
		solution, err := riccati.CARE(a, r.model.B, q, r.model.R)
		if err != nil {
			return nil, err
		}
		return matrix.Flat(solution.P[0]), nil
	})
}

// face sets a to A − B_other·K, and crossCost, unless it is nil, to Kᵀ·Cross·K.
func (r *response) face(a, crossCost, otherGain, work []float64) {
	copy(a, r.a)
	kernel.MatMat(a, -1, r.otherB, otherGain, r.n, r.n)
	if crossCost != nil {
		clear(crossCost)
		kernel.AddCongruence(crossCost, otherGain, r.cross, work, r.n)
	}
}
