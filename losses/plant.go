package losses

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Integrator says how the plant moves over one sample with its inputs held.
type Integrator int

const (
	// Exact is the zero-order hold.
	Exact Integrator = iota
	// Euler has Φ = I + dt·A and G = dt·I.
	Euler
	// Discrete says that the game is in discrete time: x[i+1] = A·x[i] + Σ Bₖ·uₖ[i], so that Φ = A and G = I,
	// and the players' costs are sums over the steps.
	Discrete
)

// Plant is x' = A·x + Σ Bₖ·uₖ, sampled every Dt seconds. See [Discrete] for one that moves in steps.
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
	case p.Integrator == Discrete:
		return mat.DenseCopyOf(p.A), matrix.Identity(n), nil
	case p.Integrator == Euler:
		g = matrix.Scaled(p.Dt, matrix.Identity(n))
	case p.Integrator == Exact:
		g = holdIntegral(p.A, p.Dt)
	default:
		return nil, nil, fmt.Errorf("there is no integrator %d; use Exact, Euler or Discrete", p.Integrator)
	}
	phi = matrix.AddScaled(matrix.Identity(n), 1, matrix.Mul(p.A, g))
	if !kernel.Finite(matrix.MaxAbs(phi)) {
		return nil, nil, errors.New("the plant overflows within one sample; shorten the sample time")
	}
	return phi, g, nil
}

// motion returns Φ − I, given G. In continuous time it is G·A, which has no cancellation.
func (p Plant) motion(g mat.Matrix) *mat.Dense {
	if p.Integrator == Discrete {
		return matrix.AddScaled(p.A, -1, g)
	}
	return matrix.Mul(g, p.A)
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
