package doubling

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

const (
	// leastPivot is the share of a diagonal entry that each pivot of the input's weight must keep.
	leastPivot = 1e-6
	// nearLoop is the largest relative change of P that one factorisation of the closed loop serves for.
	nearLoop = 1e-9
	// safety is how many times over the slowest pole's decay must cover the bound on its move.
	safety = 64
)

// Equation is the Riccati equation of a regulator with n states and m inputs. Q and R are symmetric.
type Equation struct {
	States, Inputs int
	A, B, Q, R     []float64
	Discrete       bool
}

// Solution is the stabilising solution of an Equation.
type Solution struct {
	// P is the value matrix, K the gain and Closed is A − BK.
	P, K, Closed []float64
	// Residual is the largest entry of the equation's residual, over the sum of the largest entries of its terms.
	Residual float64
	// Steps counts the steps of Newton's method. The last was within the rounding of P.
	Steps int
}

// regulator holds an equation's inputs. Each matrix has one row for each, as long as a block's.
type regulator struct {
	*workspace
	m                    int
	r, curvature         []float64 // R, and the factors of R or in discrete time of R + BᵀPB
	bT, gain, valueB     []float64
	forceHigh, forceLow  []float64
	spread, closed, rest []float64 // blocks: BH⁻¹Bᵀ for the curvature H, and A − BK in two parts
}

// Riccati solves the equation by doubling, and then by Newton's method on residuals in extended precision.
// It declines unless R is well conditioned and the closed loop is far from the boundary of stability.
func Riccati(e Equation) (solution Solution, ok bool) {
	w := borrow(e.A, e.Q, e.States, e.Discrete)
	defer workspaces.Put(w)
	n, m, size := e.States, e.Inputs, e.Inputs*w.stride
	r := regulator{
		workspace: w, m: m, r: e.R, curvature: w.zeros(m * m),
		bT: w.zeros(size), gain: w.zeros(size), valueB: w.zeros(size),
		forceHigh: w.zeros(size), forceLow: w.zeros(size), spread: w.block(), closed: w.block(), rest: w.block(),
	}
	for i := range n {
		for j, v := range e.B[i*m:][:m] {
			r.bT[j*w.stride+i] = v
		}
	}
	copy(r.curvature, e.R)
	if kernel.Cholesky(r.curvature, m) < leastPivot {
		return solution, false
	}
	r.setSpread()
	if !w.double(r.spread) {
		return solution, false
	}
	if solution.Steps = r.refine(); solution.Steps == 0 || !r.safelyStable() {
		return solution, false
	}
	solution.P, solution.Closed, solution.K = w.packed(w.x), w.packed(r.closed), make([]float64, m*n)
	for i := range m {
		copy(solution.K[i*n:][:n], r.gain[i*w.stride:])
	}
	solution.Residual = kernel.MaxAbs(w.residual) / max(r.termSize(), math.SmallestNonzeroFloat64)
	return solution, true
}

func (r *regulator) setSpread() {
	root := r.forceHigh
	copy(root, r.bT)
	kernel.SolveLower(root, r.curvature, r.m)
	clear(r.spread)
	kernel.MatTMat(r.spread, 1, root, root, r.stride, r.stride)
}

// refine takes Newton steps until one is within rounding, and returns their number, or zero if none was.
// It leaves that last one out, so that the gain and the residual are those of the P that it leaves.
func (r *regulator) refine() (steps int) {
	change := 1.0
	for steps = 1; steps <= maxCorrections && r.setGain(); steps++ {
		r.sumResidual()
		if !(change <= nearLoop) {
			copy(r.loop.A, r.closed)
			if !r.loop.Factorize() {
				break
			}
		}
		// The first step is always taken, for the sake of the entries that are far below the largest.
		change = r.correction()
		if change == 0 || change <= kernel.Epsilon && steps > 1 {
			return steps
		}
		r.advance()
	}
	return 0
}

// setGain sets K from P, and reports whether the cost is safely convex in the input.
func (r *regulator) setGain() bool {
	m, side := r.m, r.stride
	clear(r.valueB)
	kernel.MatMat(r.valueB, 1, r.bT, r.x, m, side)
	copy(r.gain, r.valueB)
	if r.discrete {
		clear(r.gain)
		kernel.MatMat(r.gain, 1, r.valueB, r.a, m, side)
		copy(r.curvature, r.r)
		for i := range m {
			kernel.MatVec(r.curvature[i*m:][:m], 1, r.bT, r.valueB[i*side:][:side])
		}
		if kernel.Cholesky(r.curvature, m) < leastPivot {
			return false
		}
	}
	kernel.SolveLower(r.gain, r.curvature, m)
	kernel.SolveUpper(r.gain, r.curvature, m)
	return true
}

// sumResidual sums Q + KᵀRK and the closed loop's Lyapunov operator at P.
// In this form the rounding of K enters to second order only.
func (r *regulator) sumResidual() {
	m, side, opposite := r.m, r.stride, r.valueB
	kernel.Combine(opposite, -1, r.gain, 0, r.gain)
	copy(r.closed, r.a)
	clear(r.rest)
	kernel.ExtendedMatMat(r.closed, r.rest, r.bT, opposite, side, side, true)
	for i, v := range r.rest {
		r.closed[i], r.rest[i] = twoSum(r.closed[i], v)
	}
	clear(r.forceHigh)
	clear(r.forceLow)
	kernel.ExtendedMatMat(r.forceHigh, r.forceLow, r.r, r.gain, m, side, false)
	r.startSum()
	kernel.ExtendedMatMat(r.high, r.low, r.gain, r.forceHigh, side, side, true)
	kernel.MatTMat(r.low, 1, r.gain, r.forceLow, side, side)
	r.addMotion(r.closed, r.rest)
}

// safelyStable proves that neither the residual nor rounding of the data can move a pole to the boundary.
// It bounds by norms each term of the test that the Schur solvers' answers must pass.
//
// A change dQ moves the sum of the poles by tr(Y·dQ), where the Gramian Y solves the dual equation for the spread.
// With X the solution for Q = I, ‖Y‖ ≤ tr Y = tr(X·spread), and every pole decays by 1/(2‖X‖) or more.
func (r *regulator) safelyStable() bool {
	norm, ok := r.amplification()
	lever := kernel.Norm(r.x)
	if r.discrete {
		r.setSpread()
		lever *= kernel.Norm(r.closed)
	}
	rounding := float64(r.n) * kernel.Epsilon * (kernel.Norm(r.q) + 2*kernel.Norm(r.a)*lever)
	move := math.Abs(kernel.Dot(r.step, r.spread)) * (kernel.Norm(r.residual) + rounding)
	// The norms add up squares, which must not underflow.
	const smallest = 1e-100
	return ok && lever > smallest && safety*move < 1/(2*norm)
}

// termSize adds up the largest entries of Q, KᵀHK and the terms in A and P.
func (r *regulator) termSize() float64 {
	root := r.forceHigh
	clear(root)
	for i := range r.m {
		kernel.MatTVec(root[i*r.stride:][:r.stride], 1, r.gain[i*r.stride:], r.curvature[i*r.m+i:(i+1)*r.m])
	}
	clear(r.high)
	kernel.MatTMat(r.high, 1, root, root, r.stride, r.stride)
	size := kernel.MaxAbs(r.q) + kernel.MaxAbs(r.high)
	r.mul(r.high, r.x, r.a)
	if !r.discrete {
		return size + 2*kernel.MaxAbs(r.high)
	}
	kernel.MulT(r.low, r.a, r.high, r.n, r.stride)
	return size + kernel.MaxAbs(r.low) + kernel.MaxAbs(r.x)
}
