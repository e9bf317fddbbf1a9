package riccati

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/doubling"
	"github.com/lqgames/pace/internal/matrix"
)

// regulateByDoubling solves a well-conditioned one-player game several times faster than a Schur form does.
// It proves bounds on norms that imply every test of verify, and declines where they do not hold.
func (g *game) regulateByDoubling() (result outcome, ok bool) {
	p := &g.players[0]
	if p.mixed != nil {
		return result, false
	}
	solution, ok := doubling.Riccati(doubling.Equation{
		States: g.n, Inputs: p.m, Discrete: g.discrete,
		A: matrix.Data(g.a), B: matrix.Data(p.b), Q: matrix.Data(p.q), R: matrix.Data(p.r),
	})
	if !ok {
		return result, false
	}
	gain := mat.NewDense(p.m, g.n, solution.K)
	result.point = &point{
		game: g, values: []*mat.Dense{mat.NewDense(g.n, g.n, solution.P)}, stacked: gain, gains: []*mat.Dense{gain},
		closed: mat.NewDense(g.n, g.n, solution.Closed), knownResidual: &solution.Residual,
	}
	result.iterations, result.stop = solution.Steps, Converged
	return result, true
}
