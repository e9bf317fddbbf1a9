// Package riccati solves the continuous-time Lyapunov equation, the algebraic
// Riccati equation (CARE), and the coupled Riccati equations of a feedback Nash
// equilibrium, and differentiates their solutions. It needs gonum alone.
//
// The plant is x' = A·x + Σ Bₖ·uₖ. Player k plays uₖ = −Kₖ·x and pays
// ∫ xᵀQₖx + uₖᵀRₖuₖ + Σⱼ uⱼᵀRₖⱼuⱼ. One player is the linear-quadratic regulator.
//
// These invariants hold:
//   - A solution that comes with a nil error is stabilising, by more than rounding.
//   - Inputs are never changed or kept. A matrix that is symmetric up to rounding
//     counts as its symmetric part. Q may be indefinite.
//   - Bad input is an error of one of this package's types, never a panic.
//   - The gradient with respect to a symmetric matrix is the symmetric G with dL = tr(G·dQ).
package riccati
