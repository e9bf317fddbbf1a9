// Package nonlinear solves games whose dynamics and costs are any smooth functions of the state, the inputs and time.
//
// A [Game] is written forward only, as scalar gorgonia nodes. [Compile] reads that graph once, and derives from it
// every Jacobian and Hessian as a flat program, with the entries that are zero by structure left out.
//
// The plant is sampled with held inputs. Over a horizon of H steps, player k pays
//
//	Σ dt·cost_k(x[i], u[i], t[i]) + terminal_k(x[H], t[H]).
//
// [Model.Solve] finds a local feedback Nash equilibrium by iterated linear-quadratic games (Fridovich-Keil, Ratner,
// Peters, Dragan and Tomlin, ICRA 2020). A [Solution] is returned only if the iteration converged. A game can have
// several, such as one for each side on which two cars may pass, and the first guess decides which is found.
//
// Package agents has a player that learns such a game's parameters while it plays.
package nonlinear
