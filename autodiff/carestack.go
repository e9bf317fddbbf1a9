package autodiff

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
	"github.com/lqgames/pace/riccati"
)

// The places of careOp's inputs.
const (
	careA = iota
	careB
	careQ
	careR
	careLive
)

// careOp solves AᵀP + PA − PBR⁻¹BᵀP + Q = 0 for a stack of A and Q.
//
// The gain K = R⁻¹BᵀP is optimal, so its own change drops out of that equation's derivative. With
// the closed loop Ac = A − BK and E = dA − dB·K, what is left is a Lyapunov equation:
//
//	AcᵀdP + dP·Ac + dQ + EᵀP + PE + KᵀdR·K = 0.
type careOp struct {
	n, m         int
	a, q, result stack
	family       *newton.Family
	solvers      *newton.Stack
	// b and r are those that the solvers have.
	b, r []float64

	// weights has room for a matrix for each sample, and the others for one product.
	weights, gain, gainT, square, product []float64
}

func careStack(a, q stack, m, count int) Op {
	n := a.rows
	op := &careOp{
		n: n, m: m, a: a, q: q, result: stack{count: count, rows: n, cols: n}, solvers: newton.NewStack(count),
		weights: make([]float64, count*n*n), gain: make([]float64, m*n), gainT: make([]float64, m*n),
		square: make([]float64, n*n), product: make([]float64, m*n),
	}
	return Op{
		Name: "best response", Shape: op.result.shape(), Pure: true,
		Forward: op.forward, Backward: op.backward, Tangent: op.tangent,
	}
}

func (op *careOp) forward(out []float64, in [][]float64) error {
	if !kernel.Same(op.b, in[careB]) || !kernel.Same(op.r, in[careR]) {
		if err := op.setInputs(in[careB], in[careR]); err != nil {
			op.b = op.b[:0]
			return err
		}
	}
	return op.solvers.Solve(out, in[careA], in[careQ], in[careLive])
}

// setInputs gives the solvers a new B and R. Only the first call allocates.
func (op *careOp) setInputs(b, r []float64) error {
	op.b, op.r = append(op.b[:0], b...), append(op.r[:0], r...)
	if op.family == nil {
		op.family = newton.NewEmptyFamily(op.n, op.m, op.solveCold)
	}
	if !op.family.Reset(op.b, op.r) {
		return &riccati.NotPositiveDefiniteError{Matrix: "R", Eigenvalue: matrix.SmallestEigenvalue(op.inputWeight())}
	}
	op.solvers.SetFamily(op.family)
	return nil
}

func (op *careOp) inputWeight() *mat.SymDense { return matrix.Sym(mat.NewDense(op.m, op.m, op.r)) }

func (op *careOp) solveCold(a, q *mat.Dense) ([]float64, error) {
	solution, err := riccati.CARE(a, mat.NewDense(op.n, op.m, op.b), q, op.inputWeight())
	if err != nil {
		return nil, err
	}
	return matrix.Flat(solution.P[0]), nil
}

// setGain sets op.gain to the K of one value matrix, and op.gainT to its transpose.
func (op *careOp) setGain(p []float64) {
	clear(op.gain)
	kernel.MatMat(op.gain, 1, op.solvers.Gain(), p, op.m, op.n)
	kernel.TransposePacked(op.gainT, op.gain, op.m, op.n)
}

func (op *careOp) tangent(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
	n, m := op.n, op.m
	dA, dB, dQ, dR := inTangents[careA], inTangents[careB], inTangents[careQ], inTangents[careR]
	if dA == nil && dB == nil && dR == nil && dQ != nil {
		return op.solvers.Lyapunov(outTangent, dQ, in[careLive], false)
	}
	clear(op.weights)
	for i := range op.result.count {
		source, p := op.result.at(op.weights, i), op.result.at(out, i)
		copy(source, op.q.at(dQ, i))
		op.setGain(p)
		clear(op.square)
		copy(op.square, op.a.at(dA, i))
		if dB != nil {
			kernel.MatMat(op.square, -1, dB, op.gain, n, n)
		}
		kernel.MatMat(source, 2, p, op.square, n, n) // Its symmetric part is EᵀP + PE.
		if dR != nil {
			clear(op.product)
			kernel.MatMat(op.product, 1, dR, op.gain, m, n)
			kernel.MatMat(source, 1, op.gainT, op.product, n, n)
		}
	}
	return op.solvers.Lyapunov(outTangent, op.weights, in[careLive], false)
}

// backward solves the adjoint equation Ac·Λ + Λ·Acᵀ + P̄ = 0 for each sample.
// Then Q̄ = Λ, Ā = 2PΛ, B̄ = −Ā·Kᵀ and R̄ = KΛKᵀ.
func (op *careOp) backward(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
	aBar, bBar, qBar, rBar := inGradients[careA], inGradients[careB], inGradients[careQ], inGradients[careR]
	if aBar == nil && bBar == nil && rBar == nil && qBar != nil && op.q.single {
		return op.solvers.AddDualSum(qBar, outGradient, in[careLive])
	}
	n, m, multipliers := op.n, op.m, op.weights
	if err := op.solvers.Lyapunov(multipliers, outGradient, in[careLive], true); err != nil {
		return err
	}
	for i, live := range in[careLive] {
		if live == 0 {
			continue
		}
		multiplier := op.result.at(multipliers, i)
		addScaled(op.q.at(qBar, i), 1, multiplier)
		if aBar == nil && bBar == nil && rBar == nil {
			continue
		}
		p := op.result.at(out, i)
		op.setGain(p)
		clear(op.square)
		kernel.MatMat(op.square, 2, p, multiplier, n, n)
		addScaled(op.a.at(aBar, i), 1, op.square)
		if bBar != nil {
			kernel.MatMat(bBar, -1, op.square, op.gainT, n, m)
		}
		if rBar != nil {
			clear(op.product)
			kernel.MatMat(op.product, 1, op.gain, multiplier, m, n)
			kernel.MatMat(rBar, 1, op.product, op.gainT, m, m)
		}
	}
	return nil
}
