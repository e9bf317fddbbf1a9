package agents

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Method is how an agent thinks of its peer.
type Method int

const (
	// PACE takes the peer for a learner, and runs a copy of the peer's learning.
	PACE Method = iota
	// CompleteInfo takes the peer to know both costs (the paper's Remark 2).
	CompleteInfo
	// Observer is the adaptive observer of Li et al. (2019). The state must be a
	// position and a velocity, the peer must have one input, and its Q is taken as diagonal.
	Observer
	// Oracle takes its guess of the peer's cost for the truth, and learns nothing.
	Oracle
)

// Config is all that an agent knows. It has no place for the peer's cost or inputs.
type Config struct {
	Plant losses.Plant
	// Players describes the two players. Their order chooses among several equilibria.
	Players []Player
	// Self is the agent's index in Players, and Cost its true Q.
	Self   int
	Cost   mat.Symmetric
	Method Method
	// ObserverGain and ObserverDamping are the observer's g and the diagonal of its Γ.
	// The defaults, 1 and (10, 1), suit centimetres.
	ObserverGain    float64
	ObserverDamping []float64
}

// Player is what the agent knows or assumes about one player.
type Player struct {
	// B, R and Cross are as in [riccati.Player].
	B, R  mat.Matrix
	Cross []mat.Matrix
	// Weights parameterises the estimates of this player's Q. Nil is diagonal.
	Weights losses.Parameterisation
	// Guess is the first estimate of this player's Q. Nil is the identity.
	Guess mat.Symmetric
	// Learner is how this player learns the other's Q. For the peer it is the
	// agent's model of that, and may be wrong.
	Learner Learner
}

// Learner is a way to learn a cost. The zero value works.
type Learner struct {
	// Rule returns a new rule each time. Nil is [rules.GaussNewton].
	Rule func() rules.Rule
	// History is the stack's capacity N. Zero is 16.
	History int
	// Engine is nil for [losses.Implicit], and Loss for [losses.MeanSquare].
	Engine losses.Engine
	Loss   losses.Loss
	// Floor is the margin by which an estimate stays positive. Zero is the paper's
	// 1e-6, or for Gauss-Newton and Kalman at most 1e-12 of the guess's smallest weight.
	Floor float64
}

// withDefaults checks the configuration and returns a copy with nothing left open.
func (c Config) withDefaults() (Config, error) {
	if len(c.Players) != 2 || c.Self < 0 || c.Self > 1 {
		return c, fmt.Errorf("an agent needs two players and an index of 0 or 1, and has %d players and the index %d", len(c.Players), c.Self)
	}
	if c.Method < PACE || c.Method > Oracle {
		return c, fmt.Errorf("there is no method %d", c.Method)
	}
	if matrix.IsNil(c.Cost) {
		return c, errors.New("the agent needs its own Cost")
	}
	if _, _, err := c.Plant.Discretise(); err != nil {
		return c, err
	}
	n, _ := c.Plant.A.Dims()
	c.Players = []Player{c.Players[0], c.Players[1]}
	for k := range c.Players {
		p := &c.Players[k]
		if p.Weights == nil {
			p.Weights = losses.Diagonal(n)
		}
		if matrix.IsNil(p.Guess) {
			p.Guess = matrix.Sym(matrix.Identity(n))
		}
		if states, _ := p.Weights.Dims(); states != n {
			return c, fmt.Errorf("the parameterisation of player %d is for %d states, and the plant has %d", k+1, states, n)
		}
	}
	if err := c.game(c.Players[0].Guess, c.Players[1].Guess).Validate(); err != nil {
		return c, fmt.Errorf("the game of the first guesses: %w", err)
	}
	return c, c.game(c.Cost, c.Cost).Validate()
}

func (c Config) game(costs ...mat.Matrix) riccati.Game {
	game := riccati.Game{A: c.Plant.A}
	for k, p := range c.Players {
		game.Players = append(game.Players, riccati.Player{B: p.B, Q: costs[k], R: p.R, Cross: p.Cross})
	}
	return game
}

// model describes the learning of player k's cost.
func (c Config) model(k int) losses.Model {
	p := c.Players[k]
	model := losses.Model{Plant: c.Plant, B: p.B, R: p.R, OtherB: c.Players[1-k].B}
	if len(p.Cross) > 1-k {
		model.Cross = p.Cross[1-k]
	}
	return model
}
