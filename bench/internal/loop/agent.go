package loop

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// linearAgent is the learner of a linear-quadratic game.
type linearAgent struct {
	*agents.Agent
	self int
}

func newLinearAgent(s *scenario.Scenario, k int) (*linearAgent, error) {
	agent, err := agents.New(s.Agent(k))
	return &linearAgent{Agent: agent, self: k}, err
}

func (a *linearAgent) act(u []float64, s *senses) error {
	if s.jumped {
		a.Jump()
	}
	return a.Step(u, s.x)
}

func (a *linearAgent) gain(k int) mat.Matrix { return a.Gain(k) }

func (a *linearAgent) predict(u []float64, k int, s *senses) {
	(&reflex{delayed: s.x}).respond(u, a.Gain(k), nil)
}

func (a *linearAgent) cost(k int) mat.Symmetric {
	q, _ := a.Estimate(k)
	return q
}

func (a *linearAgent) unknowns() []float64 { return nil }

func (a *linearAgent) costErrors(int) []float64 { return a.StandardErrors() }

func (a *linearAgent) unknownErrors() []float64 { return nil }
