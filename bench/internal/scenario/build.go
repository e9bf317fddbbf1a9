package scenario

import (
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Sym returns the symmetric part of m.
func Sym(m Matrix) *mat.SymDense { return matrix.Sym(matrix.FromRows(m)) }

// Plant returns the sampled plant.
func (s *Scenario) Plant() losses.Plant {
	return losses.Plant{A: matrix.FromRows(s.A), Dt: s.Dt, Integrator: catalog.Integrators.Get(s.Integrator)}
}

// Game returns the game with the true costs at the start.
func (s *Scenario) Game() riccati.Game {
	game := riccati.Game{A: matrix.FromRows(s.A)}
	for _, p := range s.Players {
		player := riccati.Player{B: matrix.FromRows(p.B), Q: matrix.FromRows(p.Q), R: matrix.FromRows(p.R), Cross: make([]mat.Matrix, len(s.Players))}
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

// modelOf returns how the other player thinks that player k learns.
func (s *Scenario) modelOf(k int) Learner {
	if model := s.Players[1-k].PeerModel; model != nil {
		return *model
	}
	return s.LearnerOf(k)
}

// Agent returns what player k knows. Only an oracle is told the peer's cost.
func (s *Scenario) Agent(k int) agents.Config {
	own := s.LearnerOf(k)
	config := agents.Config{Plant: s.Plant(), Self: k, Cost: Sym(s.Players[k].Q), Method: catalog.Methods.Get(own.Method)}
	if own.Observer != nil {
		config.ObserverGain, config.ObserverDamping = own.Observer.Gain, own.Observer.Damping
	}
	for j, p := range s.Game().Players {
		learner := own
		if j != k {
			learner = s.modelOf(j)
		}
		player := agents.Player{B: p.B, R: p.R, Cross: p.Cross, Weights: s.Weights(j), Guess: Sym(s.Players[j].Guess), Learner: s.learner(learner, 1-j)}
		if config.Method == agents.Oracle {
			player.Guess = Sym(s.Players[j].Q)
		}
		config.Players = append(config.Players, player)
	}
	return config
}

// learner builds a learner of player k's cost.
func (s *Scenario) learner(l Learner, k int) agents.Learner {
	weights := s.Weights(k)
	_, count := weights.Dims()
	l.Loss.Centre = make([]float64, count)
	_ = weights.Parameters(l.Loss.Centre, Sym(s.Players[k].Guess)) // the agent reports a guess that fails
	return agents.Learner{
		History: l.History, Engine: catalog.Engines.Get(l.Engine), Loss: catalog.Losses.Get(l.Loss.Name)(l.Loss), Floor: l.Floor,
		Rule: s.rule(l),
	}
}

// rule returns what makes a learner's rule.
func (s *Scenario) rule(l Learner) func() rules.Rule {
	return func() rules.Rule {
		rule := catalog.Rules.Get(l.Rule)(&catalog.RuleOptions{GivenRate: l.Rate, Given: l.Options, Process: s.Noise.Process, Measurement: s.Noise.Measurement})
		if l.ClipGradient > 0 {
			rule = rules.ClipGradient(rule, l.ClipGradient)
		}
		if l.Schedule != nil {
			rule = rules.Scheduled(rule, catalog.Schedules.Get(l.Schedule.Name)(l.Schedule.Updates))
		}
		if l.Clip > 0 {
			rule = rules.Clip(rule, l.Clip)
		}
		return rule
	}
}

// Clone returns a copy whose fields, and those of its players, may be replaced.
func (s *Scenario) Clone() *Scenario {
	clone := *s
	clone.Players, clone.Parameters = slices.Clone(s.Players), maps.Clone(s.Parameters)
	return &clone
}
