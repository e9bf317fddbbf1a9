// Package losses is the one prediction model: it turns a history of states into
// errors and a loss on what is unknown in a game, and into their derivatives.
//
// A [Game] holds the plant and the players, and says which of their terms the
// parameters θ decide. A [Stack] holds the history. The model is one graph:
//
//	θ → the game's [Terms] → sampled plant → policies → inputs → rollout → errors → loss.
//
// In each sample, a predicted player best-responds under θ to the policies that
// are stored with it, or all play the Nash equilibrium of θ. The errors follow
//
//	e[0] = 0,  e[i+1] = Φ·e[i] + s[i],
//
// where s is the error of one step under the predicted inputs. The default [Loss] is
// Σ‖e[i]‖²/N, where N is the stack's capacity, also while it fills. A [Predictor]
// changes the model, written forward only on a [Window]. An [Engine] computes gradients
// and Jacobians, and an [Objective] joins all of these for a learning rule or a fit.
// [Model] and [NewStack] are the short way to the paper's case of two players.
//
// Nothing here is safe for concurrent use, but separate stacks and their objectives
// are independent. Games, parameterisations, losses and engines may be shared.
package losses
