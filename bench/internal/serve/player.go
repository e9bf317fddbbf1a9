package serve

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
)

// Beliefs is what the agent holds after a request.
type Beliefs struct {
	Players []Belief `json:"players"`
	// FailedSolves counts the updates after which the agent kept its last good estimate.
	FailedSolves int    `json:"failed_solves"`
	LastFailure  string `json:"last_failure,omitempty"`
}

// Belief is about one player.
type Belief struct {
	Name string `json:"name"`
	// QEstimate is the agent's estimate. For the agent itself, it is what it takes the others to believe.
	QEstimate scenario.Matrix `json:"q_estimate"`
	// K is the gain that the agent will play next, or that it expects of a peer.
	K scenario.Matrix `json:"k"`
}

// player carries out requests on an agent.
type player struct {
	scenario *scenario.Scenario
	agent    *agents.Agent
	u        []float64
}

func newPlayer(s *scenario.Scenario, self int) (*player, error) {
	config, err := s.Agent(self)
	if err != nil {
		return nil, err
	}
	agent, err := agents.New(config)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Players[self].Name, err)
	}
	return &player{s, agent, make([]float64, len(s.Players[self].InputNames()))}, nil
}

func (p *player) jump() { p.agent.Jump() }

func (p *player) do(r request, reply *Reply) error {
	if r.jump {
		p.jump()
	}
	if r.cost != nil {
		if err := p.agent.SetCost(mat.NewSymDense(len(p.scenario.States), r.cost)); err != nil {
			p.jump()
			return fmt.Errorf("cost: %w", err)
		}
	}
	if r.x != nil {
		if err := p.agent.Step(p.u, r.x); err != nil {
			return err
		}
		reply.U = p.u
	}
	if r.beliefs {
		reply.Beliefs = p.beliefs()
	}
	return nil
}

func (p *player) beliefs() *Beliefs {
	b := new(Beliefs)
	for k, player := range p.scenario.Players {
		belief := Belief{Name: player.Name, K: matrix.Rows(p.agent.Gain(k))}
		if q, _ := p.agent.Estimate(k); q != nil {
			belief.QEstimate = matrix.Rows(q)
		}
		b.Players = append(b.Players, belief)
	}
	var last error
	if b.FailedSolves, last = p.agent.Failures(); last != nil {
		b.LastFailure = last.Error()
	}
	return b
}
