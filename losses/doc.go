// Package losses turns a history of states into a loss on an estimate of a
// player's cost, and into that loss's gradient.
//
// A [Stack] holds the history. A [Parameterisation] maps the parameters θ to Q.
// For every sample, the player's best response Kᵢ(θ) to the gain stored with it
// solves a Riccati equation, and the errors follow
//
//	e[0] = 0,  e[i+1] = Φ·e[i] + c[i] + G·B·Kᵢ(θ)·x[i],
//
// with a drive c that depends on the stack's [Kind]. The default [Loss] is
// Σ‖e[i]‖²/N, where N is the stack's capacity, also while it fills. An [Engine]
// computes the gradient, and an [Objective] joins all of these for a learning rule.
//
// Nothing here is safe for concurrent use, but separate stacks and their
// objectives are independent. Parameterisations, losses and engines may be shared.
package losses
