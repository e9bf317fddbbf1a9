package riccati

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
)

// nearby moves an equilibrium of several players in continuous time over the small changes that a learning loop makes.
type nearby struct {
	solver *newton.Coupled
	view   newton.Game
	// values and gains are the storage of the equilibrium that it moves.
	values [][]float64
	gains  []float64
}

// newNearby returns nil for a game that it does not serve.
func newNearby(p *point) *nearby {
	if p.discrete || len(p.players) == 1 {
		return nil
	}
	near := &nearby{gains: matrix.Data(p.stacked)}
	var inputs []int
	for k, player := range p.players {
		inputs, near.values = append(inputs, player.m), append(near.values, matrix.Data(p.values[k]))
		near.view.Players = append(near.view.Players, newton.Player{Cross: make([][]float64, len(p.players))})
	}
	near.solver = newton.NewCoupled(p.n, inputs)
	return near
}

// follow moves the equilibrium to that of g, and returns the steps taken. Where it cannot be sure
// of the branch, it leaves the equilibrium as it was and returns zero.
func (near *nearby) follow(g *game) (steps int) {
	if near == nil {
		return 0
	}
	near.view.A = matrix.Data(g.a)
	for k := range g.players {
		p, view := &g.players[k], &near.view.Players[k]
		if p.mixed != nil {
			near.solver.Forget()
			return 0
		}
		view.B, view.Q, view.R = matrix.Data(p.b), matrix.Data(p.q), matrix.Data(p.r)
		for j, weight := range p.cross {
			view.Cross[j] = dataOrNil(weight)
		}
	}
	return near.solver.Follow(&near.view, near.values, near.gains)
}

// equals reports whether two games of the same sizes hold the same numbers.
func (g *game) equals(other *game) bool {
	same := func(a, b *mat.Dense) bool { return slices.Equal(dataOrNil(a), dataOrNil(b)) }
	for k := range g.players {
		p, q := &g.players[k], &other.players[k]
		if !same(p.q, q.q) || !same(p.b, q.b) || !same(p.r, q.r) || !same(p.mixed, q.mixed) ||
			!slices.EqualFunc(p.cross, q.cross, same) {
			return false
		}
	}
	return same(g.a, other.a) && g.discount == other.discount
}
