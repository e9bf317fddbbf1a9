package riccati

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// CARE returns the stabilising solution of AᵀP + PA − PBR⁻¹BᵀP + Q = 0, as P[0]
// and K[0] of a one-player [Solution]. A nil r is the identity.
//
// It takes the ordered Schur form of the balanced Hamiltonian, and refines that by
// Newton's method on a residual summed in extended precision.
func CARE(a, b, q, r mat.Matrix) (*Solution, error) {
	return Nash(Game{A: a, Players: []Player{{B: b, Q: q, R: r}}}, nil)
}

// equation is the Riccati equation of one player, for the A and Q that it faces.
type equation struct {
	*player
	a, q *mat.Dense
}

const (
	// maxNewtonSteps lets a marginal case, where the error only halves, run down to rounding.
	maxNewtonSteps = 80
	// roundingLimit is the largest last step that is put down to rounding.
	roundingLimit = 1e-9
)

// solve returns the stabilising solution, the Newton steps taken and why they stopped.
func (e equation) solve() (p *mat.Dense, steps int, stop Stop, err error) {
	spread := matrix.Mul(e.b, e.gain(matrix.Identity(e.a.RawMatrix().Rows)))
	p, spectrum := e.schurSolution(spread)
	change := 1.0
	if p != nil {
		var loop *lyap.BartelsStewart
		loop, steps, change = e.refine(p)
		switch {
		case loop == nil || change > roundingLimit:
		case !e.safelyStable(loop, spread):
			return nil, 0, 0, e.diagnose(loop.Eigenvalues, true, steps, change)
		case change <= 4*kernel.Epsilon:
			return p, steps, Converged, nil
		default:
			return p, steps, RoundingLimit, nil
		}
	}
	return nil, 0, 0, e.diagnose(spectrum, false, steps, change)
}

// schurSolution returns P from the Hamiltonian's stable subspace, or nil, and the Hamiltonian's eigenvalues.
func (e equation) schurSolution(spread *mat.Dense) (*mat.Dense, []complex128) {
	n, _ := e.a.Dims()
	hamiltonian := mat.NewDense(2*n, 2*n, nil)
	for i := range n {
		for j := range n {
			hamiltonian.Set(i, j, e.a.At(i, j))
			hamiltonian.Set(i, n+j, -spread.At(i, j))
			hamiltonian.Set(n+i, j, -e.q.At(i, j))
			hamiltonian.Set(n+i, n+j, -e.a.At(j, i))
		}
	}
	if !kernel.Finite(matrix.Data(hamiltonian)...) {
		return nil, nil
	}
	scale := balanceHamiltonian(hamiltonian)
	schur, ok := lyap.NewSchur(hamiltonian)
	if !ok {
		return nil, nil
	}
	if stable, ok := schur.StableFirst(); !ok || stable != n {
		return nil, schur.Eigenvalues
	}
	var factors mat.LU
	var p mat.Dense
	factors.Factorize(schur.U.Slice(0, n, 0, n))
	if math.IsInf(factors.Cond(), 1) {
		return nil, schur.Eigenvalues
	}
	_ = factors.SolveTo(&p, true, schur.U.Slice(n, 2*n, 0, n).T()) // Newton's method judges a poor start
	p.Apply(func(i, j int, v float64) float64 { return v / scale[i] / scale[j] }, &p)
	return mat.DenseCopyOf(matrix.Sym(&p)), schur.Eigenvalues
}

// balanceHamiltonian rescales the states by D and the costates by D⁻¹, which
// keeps the matrix Hamiltonian, and returns the diagonal of D followed by that of D⁻¹.
func balanceHamiltonian(h *mat.Dense) []float64 {
	size, _ := h.Dims()
	offDiagonal := mat.DenseCopyOf(h)
	for i := range size {
		offDiagonal.Set(i, i, 0)
	}
	scale, n := lyap.Balance(offDiagonal), size/2
	for i := range n {
		scale[i] = math.Exp2(math.Round((math.Log2(scale[i]) - math.Log2(scale[n+i])) / 2))
		scale[n+i] = 1 / scale[i]
	}
	h.Apply(func(i, j int, v float64) float64 { return v / scale[i] * scale[j] }, h)
	return scale
}

// refine improves p in place. It returns the last closed loop, or nil if that was not stable.
func (e equation) refine(p *mat.Dense) (loop *lyap.BartelsStewart, steps int, change float64) {
	previous := math.Inf(1)
	for steps = 1; ; steps++ {
		closed, residual := e.residual(p)
		loop, ok := lyap.NewBartelsStewart(closed)
		if !ok || real(rightmost(loop.Eigenvalues)) >= 0 {
			return nil, steps, min(previous, 1)
		}
		step := loop.Solve(residual)
		p.Add(p, step)
		change = matrix.MaxAbs(step) / max(matrix.MaxAbs(p), math.SmallestNonzeroFloat64)
		if !kernel.Finite(change) {
			return nil, steps, 1
		}
		// Towards a marginal solution the slowest pole keeps moving after P has settled in norm.
		shift := math.Abs(mat.Trace(matrix.Mul(e.b, e.gain(step))))
		poleSettled := shift <= -1e-3*real(rightmost(loop.Eigenvalues))
		stalled := change <= roundingLimit && change > 0.75*previous
		if change <= 4*kernel.Epsilon && poleSettled || stalled || steps == maxNewtonSteps {
			return loop, steps, change
		}
		previous = change
	}
}

// residual returns the closed loop Ac = A − BK and AcᵀP + PAc + KᵀRK + Q. In this
// form the rounding of K enters to second order only.
func (e equation) residual(p *mat.Dense) (closed, residual *mat.Dense) {
	n, _ := p.Dims()
	k, b, r, value := matrix.Data(e.gain(p)), matrix.Data(e.b), matrix.Data(e.r), matrix.Data(p)
	loop, weighted := make([]kernel.Extended, n*n), make([]kernel.Extended, e.m*n)
	closed, residual = mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for j := range n {
		for i := range n {
			loop[i*n+j].Add(e.a.At(i, j))
			for l := range e.m {
				loop[i*n+j].AddProduct(-b[i*e.m+l], k[l*n+j])
			}
			closed.Set(i, j, loop[i*n+j].Value())
		}
		for i := range e.m {
			for l := range e.m {
				weighted[i*n+j].AddProduct(r[i*e.m+l], k[l*n+j])
			}
		}
	}
	for i := range n {
		for j := i; j < n; j++ {
			var sum kernel.Extended
			sum.Add(e.q.At(i, j))
			for l := range n {
				sum.AddScaled(loop[l*n+i], value[l*n+j])
				sum.AddScaled(loop[l*n+j], value[i*n+l])
			}
			for l := range e.m {
				sum.AddScaled(weighted[l*n+j], k[l*n+i])
			}
			residual.Set(i, j, sum.Value())
			residual.Set(j, i, sum.Value())
		}
	}
	return closed, residual
}

// safelyStable reports whether the loop survives rounding in A and in Q. An
// undamped mode that Q weighs by rounding error alone gets a pole near −1e-8,
// which looks stable and is not.
func (e equation) safelyStable(loop *lyap.BartelsStewart, spread *mat.Dense) bool {
	n, _ := e.q.Dims()
	rounding := make([]float64, n)
	for i := range rounding {
		rounding[i] = 4 * float64(n) * kernel.Epsilon * math.Abs(e.q.At(i, i))
	}
	poleShift := matrix.Dot(spread, loop.Solve(matrix.Diagonal(rounding...)))
	return loop.StableBeyondRounding() && poleShift < -real(rightmost(loop.Eigenvalues))
}

func rightmost(poles []complex128) complex128 {
	best := poles[0]
	for _, pole := range poles {
		if real(pole) > real(best) {
			best = pole
		}
	}
	return best
}
