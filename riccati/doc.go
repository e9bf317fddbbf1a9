// Package riccati solves Lyapunov equations, algebraic Riccati equations (CARE and DARE), and the coupled Riccati
// equations of a feedback Nash equilibrium, over an infinite or a finite horizon. It differentiates their
// solutions in forward and reverse mode. It needs gonum alone.
//
// The plant is x' = A·x + Σ Bₖ·uₖ, or in discrete time x[i+1] = A·x[i] + Σ Bₖ·uₖ[i]. Player k plays uₖ = −Kₖ·x
// and pays the integral, or sum, of xᵀQₖx + 2·xᵀNₖuₖ + uₖᵀRₖuₖ + Σⱼ uⱼᵀRₖⱼuⱼ, which may be discounted.
// One player is the linear-quadratic regulator.
//
// These invariants hold:
//   - Over an infinite horizon, a solution that comes with a nil error solves its equations, and is stabilising by
//     more than rounding. [Solution.Accuracy] and [LyapunovCondition] tell how many of its digits hold.
//   - The same input gives the same answer: random starts have a fixed seed.
//   - Inputs are never changed or kept. A matrix that is symmetric up to rounding
//     counts as its symmetric part. Q may be indefinite.
//   - Bad input is an error of one of this package's types, never a panic.
//   - The gradient with respect to a symmetric matrix is the symmetric G with dL = tr(G·dQ).
package riccati
