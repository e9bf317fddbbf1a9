package riccati

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/hewer"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
)

// responder finds one player's best responses, each from the one before. It allocates only for a cold solve.
type responder interface {
	// respond fills the player's value and gain for the A and Q that it faces, which it may overwrite.
	// The share is how far the closed loop may have moved since the last call.
	respond(value, gain, a, q []float64, share float64) error
	// start starts the next response from a value.
	start(value []float64)
	// refit takes up a change of the player's B, R or N, and reports false if that needs a new responder.
	refit() bool
}

func (g *game) newResponder(k int) responder {
	p := &g.players[k]
	cold := func(a, q *mat.Dense, mixed *mat.Dense) ([]float64, error) {
		faced := *p
		faced.q, faced.mixed = q, mixed
		result, err := g.alone(a, faced).regulate()
		if err != nil {
			return nil, err
		}
		return matrix.Data(result.values[0]), nil
	}
	if g.discrete {
		return &discreteResponder{player: p, solver: hewer.New(g.n, p.m, func(e hewer.Equation) ([]float64, error) {
			return cold(mat.NewDense(g.n, g.n, e.A), mat.NewDense(g.n, g.n, e.Q), p.mixed)
		})}
	}
	r := &continuousResponder{
		player: p, n: g.n, b: matrix.Flat(p.b), r: matrix.Flat(p.r), mixed: slices.Clone(dataOrNil(p.mixed)),
	}
	r.family = newton.NewFamily(p.b, p.rFactors, func(a, q *mat.Dense) ([]float64, error) { return cold(a, q, nil) })
	r.solver = r.family.NewSolver()
	if p.mixed != nil {
		var offset mat.Dense
		_ = p.rFactors.SolveTo(&offset, p.mixed.T()) // it fails only by warning of R's condition
		r.offset, r.relief = matrix.Data(&offset), matrix.Data(symmetrize(matrix.Mul(p.mixed, &offset)))
	}
	return r
}

func dataOrNil(m *mat.Dense) []float64 {
	if m == nil {
		return nil
	}
	return matrix.Data(m)
}

// continuousResponder removes N by completing the square: the gain gets the offset R⁻¹Nᵀ, and Q the relief NR⁻¹Nᵀ.
type continuousResponder struct {
	player         *player
	n              int
	family         *newton.Family
	solver         *newton.Solver
	b, r, mixed    []float64 // as they were when the family was made
	offset, relief []float64
}

func (r *continuousResponder) respond(value, gain, a, q []float64, share float64) error {
	if r.offset != nil {
		kernel.MatMat(a, -1, r.b, r.offset, r.n, r.n)
		floats.Sub(q, r.relief)
	}
	r.solver.MoveA(a, share)
	if err := r.solver.Solve(q); err != nil {
		return err
	}
	r.solver.P(value)
	clear(gain)
	copy(gain, r.offset)
	kernel.MatMat(gain, 1, r.family.Gain, value, r.player.m, r.n)
	return nil
}

func (r *continuousResponder) start(value []float64) { r.solver.Start(value) }

func (r *continuousResponder) refit() bool {
	b, weight, mixed := matrix.Data(r.player.b), matrix.Data(r.player.r), dataOrNil(r.player.mixed)
	if slices.Equal(r.b, b) && slices.Equal(r.r, weight) && slices.Equal(r.mixed, mixed) {
		return true
	}
	if mixed != nil || r.mixed != nil || !r.family.Reset(b, weight) {
		return false
	}
	copy(r.b, b)
	copy(r.r, weight)
	r.solver.Follow(r.solver) // it keeps its start, and forgets its factorisation
	return true
}

type discreteResponder struct {
	player *player
	solver *hewer.Solver
}

func (r *discreteResponder) respond(value, gain, a, q []float64, _ float64) error {
	p := r.player
	err := r.solver.Solve(hewer.Equation{A: a, B: matrix.Data(p.b), Q: q, R: matrix.Data(p.r), N: dataOrNil(p.mixed)})
	if err == nil {
		copy(value, r.solver.P)
		copy(gain, r.solver.K)
	}
	return err
}

func (r *discreteResponder) start(value []float64) { r.solver.Start(value) }

func (r *discreteResponder) refit() bool { return true }
