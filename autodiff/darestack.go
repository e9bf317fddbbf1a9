package autodiff

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/hewer"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// dareOp is careOp in discrete time, and has the same inputs. The gain is optimal here too, so with
// the closed loop Ac = A − BK and E = dA − dB·K the derivative is a discrete Lyapunov equation:
//
//	AcᵀdP·Ac − dP + dQ + EᵀP·Ac + AcᵀP·E + KᵀdR·K = 0.
type dareOp struct {
	n, m         int
	a, q, result stack
	// own has a solver for each sample, and used the one that holds its solution. Equal neighbours share one.
	own, used []*hewer.Solver

	// Each of these has room for one matrix.
	r, source, multiplier, lever, square, gainT, product []float64
}

func dareStack(a, q stack, m, count int) Op {
	n := a.rows
	square := func() []float64 { return make([]float64, n*n) }
	op := &dareOp{
		n: n, m: m, a: a, q: q, result: stack{count: count, rows: n, cols: n}, used: make([]*hewer.Solver, count),
		r: make([]float64, m*m), source: square(), multiplier: square(), lever: square(), square: square(),
		gainT: make([]float64, n*m), product: make([]float64, m*n),
	}
	for range count {
		op.own = append(op.own, hewer.New(n, m, op.solveCold))
	}
	return Op{
		Name: "discrete best response", Shape: op.result.shape(), Pure: true,
		Forward: op.forward, Backward: op.backward, Tangent: op.tangent,
	}
}

func (op *dareOp) solveCold(e hewer.Equation) ([]float64, error) {
	n, m := op.n, op.m
	player := riccati.Player{B: mat.NewDense(n, m, e.B), Q: mat.NewDense(n, n, e.Q), R: mat.NewDense(m, m, e.R)}
	game := riccati.Game{A: mat.NewDense(n, n, e.A), Players: []riccati.Player{player}, Discrete: true}
	solution, err := riccati.Nash(game, nil)
	if err != nil {
		return nil, err
	}
	return matrix.Flat(solution.P[0]), nil
}

func (op *dareOp) forward(out []float64, in [][]float64) error {
	clear(op.used)
	r, last := kernel.Symmetrise(op.r, in[careR], op.m), -1
	for i, live := range in[careLive] {
		if live == 0 {
			continue
		}
		a, q, solver := op.a.at(in[careA], i), op.q.at(in[careQ], i), op.own[i]
		if last >= 0 && slices.Equal(a, op.a.at(in[careA], last)) && slices.Equal(q, op.q.at(in[careQ], last)) {
			solver = op.used[last]
		} else {
			// The sample before has just been solved for the present Q, so it is the better start.
			if last >= 0 {
				solver.Start(op.used[last].P)
			}
			equation := hewer.Equation{A: a, B: in[careB], Q: kernel.Symmetrise(op.source, q, op.n), R: r}
			if err := solver.Solve(equation); err != nil {
				return fmt.Errorf("sample %d: %w", i+1, err)
			}
		}
		op.used[i], last = solver, i
		copy(op.result.at(out, i), solver.P)
	}
	return nil
}

// setLever sets op.lever to 2·P·Ac.
func (op *dareOp) setLever(solver *hewer.Solver) {
	clear(op.lever)
	kernel.MatMat(op.lever, 2, solver.P, solver.Closed, op.n, op.n)
}

func (op *dareOp) tangent(outTangent []float64, inTangents [][]float64, _ []float64, _ [][]float64) error {
	n, m := op.n, op.m
	dA, dB, dQ, dR := inTangents[careA], inTangents[careB], inTangents[careQ], inTangents[careR]
	for i, solver := range op.used {
		if solver == nil {
			continue
		}
		clear(op.source)
		copy(op.source, op.q.at(dQ, i))
		if dA != nil || dB != nil {
			clear(op.square)
			copy(op.square, op.a.at(dA, i))
			if dB != nil {
				kernel.MatMat(op.square, -1, dB, solver.K, n, n)
			}
			op.setLever(solver)
			kernel.MatTMat(op.source, 1, op.square, op.lever, n, n)
		}
		if dR != nil {
			clear(op.product)
			kernel.MatMat(op.product, 1, dR, solver.K, m, n)
			kernel.MatTMat(op.source, 1, solver.K, op.product, n, n)
		}
		source := kernel.Symmetrise(op.source, op.source, n)
		if err := solver.Lyapunov(op.result.at(outTangent, i), source, false); err != nil {
			return fmt.Errorf("sample %d: %w", i+1, err)
		}
	}
	return nil
}

// backward solves the adjoint equation Ac·Λ·Acᵀ − Λ + P̄ = 0 for each sample.
// Then Q̄ = Λ, Ā = 2P·Ac·Λ, B̄ = −Ā·Kᵀ and R̄ = KΛKᵀ.
func (op *dareOp) backward(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
	n, m := op.n, op.m
	aBar, bBar, qBar, rBar := inGradients[careA], inGradients[careB], inGradients[careQ], inGradients[careR]
	for i, solver := range op.used {
		if solver == nil {
			continue
		}
		source := kernel.Symmetrise(op.source, op.result.at(outGradient, i), n)
		if err := solver.Lyapunov(op.multiplier, source, true); err != nil {
			return fmt.Errorf("sample %d: %w", i+1, err)
		}
		addScaled(op.q.at(qBar, i), 1, op.multiplier)
		if aBar == nil && bBar == nil && rBar == nil {
			continue
		}
		op.setLever(solver)
		clear(op.square)
		kernel.MatMat(op.square, 1, op.lever, op.multiplier, n, n)
		addScaled(op.a.at(aBar, i), 1, op.square)
		kernel.TransposePacked(op.gainT, solver.K, m, n)
		if bBar != nil {
			kernel.MatMat(bBar, -1, op.square, op.gainT, n, m)
		}
		if rBar != nil {
			clear(op.product)
			kernel.MatMat(op.product, 1, solver.K, op.multiplier, m, n)
			kernel.MatMat(rBar, 1, op.product, op.gainT, m, m)
		}
	}
	return nil
}
