package losses

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// wide reports whether the game is in discrete time, or has a discount or a weight N.
func (v *values) wide(like Game) bool {
	return like.Plant.Integrator == Discrete || v.discount != nil ||
		slices.ContainsFunc(v.players, func(p playerValues) bool { return p.mixed != nil })
}

// regulators serve the engines that are derived by hand in a wide game. Each sample's best response is a
// regulator of its own, which package riccati solves and differentiates. That is slower than a stack of
// solvers, and shares no derivative rule with the ops of the implicit engine.
type regulators struct {
	trackers []*riccati.Tracker
	// derivatives holds those of the last solutions that have been asked for.
	derivatives []*riccati.Derivative
}

func newRegulators(rows int) *regulators {
	return &regulators{trackers: make([]*riccati.Tracker, rows), derivatives: make([]*riccati.Derivative, rows)}
}

// regulate sets a player's gain in each live sample, for the weight on the states that it has there.
func (p *plain) regulate(response *responder, weights []float64) error {
	n, r := p.n, response.regulators
	clear(r.derivatives)
	clear(response.gains)
	game := p.resolver.values.game(p.game).Linear()
	player := game.Players[response.player]
	player.Cross = nil
	for i, live := range p.of(p.stack.live) {
		if live == 0 {
			continue
		}
		player.Q = mat.NewDense(n, n, rowOf(weights, min(i, len(weights)/(n*n)-1), n*n))
		game.A, game.Players = mat.NewDense(n, n, rowOf(response.faced, i, n*n)), []riccati.Player{player}
		var err error
		if r.trackers[i] == nil {
			r.trackers[i], err = riccati.NewTracker(game)
		} else {
			err = r.trackers[i].Follow(game)
		}
		if err != nil {
			return fmt.Errorf("best response: sample %d: %w", i+1, err)
		}
		matrix.Pack(rowOf(response.gains, i, response.m*n), r.trackers[i].K(0))
	}
	return nil
}

func (r *regulators) derivative(i int) (_ *riccati.Derivative, err error) {
	if r.derivatives[i] == nil {
		r.derivatives[i], err = r.trackers[i].Solution().Derivative()
	}
	return r.derivatives[i], err
}

// moveRegulators sets the change of one player's inputs, dK·(r − x).
func (a *analytic) moveRegulators(r int, change *values) error {
	response, n := a.responders[r], a.n
	moved := change.game(a.game).Linear()
	player, own := moved.Players[response.player], change.players[response.player]
	player.Cross = nil
	for i, live := range a.of(a.stack.live) {
		if live == 0 {
			continue
		}
		// The player faces A − Σ BⱼKⱼ and Q + Σ KⱼᵀRₖⱼKⱼ, for the stored gains Kⱼ.
		plant, weight := make([]float64, n*n), make([]float64, n*n)
		copy(plant, change.a)
		copy(weight, own.q)
		for j, other := range change.players {
			if j != response.player && other.b != nil {
				kernel.MatMat(plant, -1, other.b, a.at(a.stack.gains[j], i), n, n)
			}
			if own.cross[j] != nil {
				kernel.AddCongruence(weight, a.at(a.stack.gains[j], i), own.cross[j], a.work, n)
			}
		}
		player.Q = mat.NewDense(n, n, weight)
		moved.A, moved.Players = mat.NewDense(n, n, plant), []riccati.Player{player}
		derivative, err := response.regulators.derivative(i)
		if err != nil {
			return err
		}
		_, gains, err := derivative.Tangent(moved)
		if err != nil {
			return err
		}
		kernel.MatVec(rowOf(a.slope.inputs[r], i, response.m), 1, matrix.Data(gains[0]), a.at(a.stack.gaps, i))
	}
	return nil
}

// pullRegulators sets each sample's gradient of Q for the gradient ū of its input, which gives K the gradient ū·(r − x)ᵀ.
func (a *adjoint) pullRegulators(response *responder, seeds []float64) error {
	clear(a.multipliers)
	for i, live := range a.of(a.stack.live) {
		if live == 0 {
			continue
		}
		derivative, err := response.regulators.derivative(i)
		if err != nil {
			return err
		}
		seed := matrix.Mul(column(rowOf(seeds, i, response.m)), column(a.at(a.stack.gaps, i)).T())
		gradient, err := derivative.Pullback(nil, []mat.Matrix{seed})
		if err != nil {
			return err
		}
		matrix.Pack(rowOf(a.multipliers, i, a.n*a.n), gradient.Players[0].Q)
	}
	return nil
}
