package scenario_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"

	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/losses"
)

const everyEntry = `parameters:
  mass: {value: 2, guess: 1.5}
  pull: {value: 1, guess: 0.7}
  w: {value: 3, guess: 2}
  effort: {value: 1, guess: 1.2}
  care: {value: 0.1, guess: 0.2}
  goal: {value: 0.4, guess: 0.1}
  lag: {value: 0.1, guess: 0.033}
  most: {value: 2, guess: 0.3}
  friction: {value: 0.7, assumed: 0.5}
a: "[0 1; 0 -friction/mass]"
drift: [0, -pull]
players:
  - {name: human, b: [0, 1/mass], q: "[w^2 w/9; w/9 2]", r: effort, target: [sin(goal), 0], delay: lag, limit: most}
  - {name: robot, b: [0.1, 1], q: {diag: [7, 5]}, learn: none, cross: {human: care}}
x0: [1, 0]
dt: 0.02
duration: 1
`

func objectiveOf(t *testing.T, game losses.Game) *losses.Objective {
	const samples = 12
	stack, err := game.NewStack(losses.Layout{Capacity: samples, Equilibrium: true})
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	for range samples {
		require.NoError(t, stack.Add(losses.Sample{State: []float64{random.NormFloat64(), random.NormFloat64()}}))
	}
	objective, err := losses.NewObjective(losses.Problem{Stack: stack}, nil, 0)
	require.NoError(t, err)
	return objective
}

// The other side has no graph of expressions: it evaluates them to numbers, and builds a model of those.
func TestTheModelsGradientIsThatOfTheEvaluatedScenario(t *testing.T) {
	s, err := read(t, everyEntry)
	require.NoError(t, err)
	game, err := s.Model(s.ModelValues())
	require.NoError(t, err)
	theta, err := game.Guess()
	require.NoError(t, err)
	gradient := make([]float64, len(theta))
	loss, err := objectiveOf(t, game).Gradient(gradient, theta)
	require.NoError(t, err)

	evaluated := func(theta []float64) float64 {
		values := s.ModelValues()
		for i, name := range s.UnknownNames() {
			values[name] = theta[i]
		}
		numbers, err := s.Model(values)
		require.NoError(t, err)
		numbers.Bind, numbers.Unknowns = nil, nil
		numbers.Players[1].Weights, err = losses.Scale(scenario.Sym(s.Players[1].Q))
		require.NoError(t, err)
		loss, err := objectiveOf(t, numbers).Loss([]float64{1})
		require.NoError(t, err)
		return loss
	}
	require.InEpsilon(t, evaluated(theta), loss, 1e-12)
	require.InEpsilonSlice(t, fd.Gradient(nil, evaluated, theta, &fd.Settings{Formula: fd.Central, Step: 1e-6}),
		gradient, 1e-5)
}
