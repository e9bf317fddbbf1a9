package scenario

import (
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Sym returns the symmetric part of m.
func Sym(m Matrix) *mat.SymDense { return matrix.Sym(matrix.FromRows(m)) }

// Plant returns the sampled plant.
func (s *Scenario) Plant() losses.Plant {
	plant := losses.Plant{A: matrix.FromRows(s.A), Dt: s.Dt, Integrator: losses.Discrete}
	if !s.Discrete() {
		plant.Integrator = catalog.Integrators.Get(s.Integrator)
	}
	return plant
}

// Game returns the game with the true costs at the start.
func (s *Scenario) Game() riccati.Game {
	game := riccati.Game{A: matrix.FromRows(s.A), Discrete: s.Discrete(), Discount: s.Discount}
	for _, p := range s.Players {
		player := riccati.Player{B: matrix.FromRows(p.B), Q: matrix.FromRows(p.Q), R: matrix.FromRows(p.R),
			Cross: make([]mat.Matrix, len(s.Players))}
		if p.N != nil {
			player.N = matrix.FromRows(p.N)
		}
		for j, other := range s.Players {
			if weight, given := p.Cross[other.Name]; given {
				player.Cross[j] = matrix.FromRows(weight)
			}
		}
		game.Players = append(game.Players, player)
	}
	return game
}

// Weights returns the parameterisation of player k's cost, or nil if its Q is taken as written.
func (s *Scenario) Weights(k int) losses.Parameterisation {
	if !s.Players[k].Learned() {
		return nil
	}
	weights, _ := catalog.Parameterisations.Get(s.Players[k].Learn)(Sym(s.Players[k].Shape)) // Read has checked it
	return weights
}

// Entries returns the parameterisation in which results are shown: a Cholesky factor's as entries of Q.
func (s *Scenario) Entries(k int) losses.Parameterisation {
	if s.Players[k].Learn == "cholesky" {
		return losses.Full(len(s.A))
	}
	return s.Weights(k)
}

// Clone returns a copy whose fields, and those of its players, may be replaced.
func (s *Scenario) Clone() *Scenario {
	clone := *s
	clone.Players, clone.Parameters = slices.Clone(s.Players), maps.Clone(s.Parameters)
	return &clone
}
