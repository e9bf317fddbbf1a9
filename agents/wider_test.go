package agents_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// playFromRandomStates lets an agent for each cost play, and moves the state at random every few steps.
func playFromRandomStates(t *testing.T, config agents.Config, costs []mat.Symmetric, steps int) (all []*agents.Agent) {
	for k, cost := range costs {
		config.Self, config.Cost = k, cost
		agent, err := agents.New(config)
		require.NoError(t, err)
		all = append(all, agent)
	}
	phi, g, err := config.Plant.Discretise()
	require.NoError(t, err)
	random, n := testgame.New(2), costs[0].SymmetricDim()
	var x []float64
	for step := range steps {
		if step%8 == 0 {
			x = random.Vector(n)
			for _, agent := range all {
				agent.Jump()
			}
		}
		next := make([]float64, n)
		kernel.MatVec(next, 1, matrix.Data(phi), x)
		for k, agent := range all {
			_, m := config.Players[k].B.Dims()
			u := make([]float64, m)
			require.NoError(t, agent.Step(u, x))
			kernel.MatVec(next, 1, matrix.Flat(matrix.Mul(g, config.Players[k].B)), u)
		}
		x = next
	}
	return all
}

func gaussNewtonLearner() agents.Learner {
	return agents.Learner{Rule: func() rules.Rule { return new(rules.GaussNewton) }}
}

func TestAgentsLearnInDiscreteTimeWithNAndADiscount(t *testing.T) {
	random := testgame.New(4)
	game := random.Game(3, 1, 1)
	game.Discount = 0.9
	costs := []mat.Symmetric{mat.NewDiagDense(3, []float64{2, 3, 4}), mat.NewDiagDense(3, []float64{5, 1, 2})}
	config := agents.Config{Discount: game.Discount}
	for k := range game.Players {
		p := &game.Players[k]
		p.Q, p.N = costs[k], random.Matrix(3, 1, 0.1)
		config.Players = append(
			config.Players,
			agents.Player{B: p.B, R: p.R, N: p.N, Cross: p.Cross, Learner: gaussNewtonLearner()},
		)
	}
	for _, integrator := range []losses.Integrator{losses.Exact, losses.Discrete} {
		config.Plant, game.Discrete = losses.Plant{A: game.A, Dt: 0.1, Integrator: integrator}, integrator == losses.Discrete
		nash, err := riccati.Nash(game, nil)
		require.NoError(t, err)
		for _, config.Method = range []agents.Method{agents.PACE, agents.Common} {
			for k, agent := range playFromRandomStates(t, config, costs, 64) {
				estimate, _ := agent.Estimate(1 - k)
				require.Less(t, matrix.Gap(estimate, costs[1-k]), 1e-6, "integrator %d, method %d", integrator, config.Method)
				require.Less(t, matrix.Gap(agent.Gain(k), nash.K[k]), 1e-6)
			}
		}
	}
	config.Method, config.Cost = agents.Observer, costs[0]
	_, err := agents.New(config)
	require.ErrorContains(t, err, "continuous time")
}

func TestNearKeepsAgentsOnTheSymmetricEquilibrium(t *testing.T) {
	scalar := func(v float64) *mat.SymDense { return mat.NewSymDense(1, []float64{v}) }
	player := agents.Player{B: scalar(1), Guess: scalar(1.5), Near: scalar(2), Learner: gaussNewtonLearner()}
	config := agents.Config{Plant: losses.Plant{A: scalar(3), Dt: 0.02}, Players: []agents.Player{player, player}}
	for k, agent := range playFromRandomStates(t, config, []mat.Symmetric{scalar(1), scalar(1)}, 24) {
		require.InEpsilon(t, 1+math.Sqrt(12)/3, agent.Gain(k).At(0, 0), 1e-8)
		require.Zero(t, agent.BranchChanges())
	}
}

func TestAnAgentCountsTheEndOfItsEquilibrium(t *testing.T) {
	scalar := func(v float64) *mat.SymDense { return mat.NewSymDense(1, []float64{v}) }
	agent, err := agents.New(agents.Config{
		Plant: losses.Plant{A: scalar(3), Dt: 0.02}, Players: []agents.Player{{B: scalar(1)}, {B: scalar(1)}},
		Cost: scalar(1), Method: agents.Oracle,
	})
	require.NoError(t, err)
	require.NoError(t, agent.SetEstimate(1, scalar(2)))
	require.Zero(t, agent.BranchChanges())
	require.NoError(t, agent.SetEstimate(1, scalar(30)))
	require.Equal(t, 1, agent.BranchChanges())
}
