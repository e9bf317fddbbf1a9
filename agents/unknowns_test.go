package agents_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// team is any number of agents on a plant of the test's own, which is stepped by Euler's method.
type team struct {
	game   riccati.Game
	drift  []float64
	agents []*agents.Agent
	x      []float64
	// ceiling clips every input behind the agents' backs, unless it is zero.
	ceiling float64
}

const teamDt = 0.02

// teamConfig tells the agents the game's B, R and cross weights, and has them learn by Gauss-Newton.
func teamConfig(game riccati.Game, method agents.Method) agents.Config {
	config := agents.Config{Plant: losses.Plant{A: game.A, Dt: teamDt, Integrator: losses.Euler}, Method: method}
	learner := agents.Learner{Rule: func() rules.Rule { return new(rules.GaussNewton) }}
	for _, p := range game.Players {
		config.Players = append(config.Players, agents.Player{B: p.B, R: p.R, Cross: p.Cross, Learner: learner})
	}
	return config
}

func newTeam(t *testing.T, game riccati.Game, config agents.Config, own ...*agents.Player) *team {
	n, _ := game.A.Dims()
	team := &team{game: game, drift: config.Drift, x: testgame.New(n).Vector(n)}
	for k, p := range game.Players {
		if config.Self, config.Cost = k, matrix.Sym(p.Q); own != nil {
			config.Own = own[k]
		}
		agent, err := agents.New(config)
		require.NoError(t, err)
		team.agents = append(team.agents, agent)
	}
	return team
}

// run follows a reference that keeps the state moving, and calls after at each step.
func (m *team) run(t *testing.T, steps int, after func()) {
	reference := make([]float64, len(m.x))
	for step := range steps {
		next := slices.Clone(m.x)
		kernel.MatVec(next, teamDt, matrix.Flat(m.game.A), m.x)
		for i := range reference {
			reference[i] = math.Sin(0.13 * float64(step*(i+1)))
		}
		for i, c := range m.drift {
			next[i] += teamDt * c
		}
		for k, agent := range m.agents {
			u := make([]float64, len(agent.Feedforward(k)))
			require.NoError(t, agent.Act(u, m.x, reference))
			for i := 0; i < len(u) && m.ceiling > 0; i++ {
				u[i] = min(u[i], m.ceiling)
			}
			require.NoError(t, agent.Learn(u))
			kernel.MatVec(next, teamDt, matrix.Flat(m.game.Players[k].B), u)
		}
		m.x = next
		after()
	}
}

func diagonalCosts(game riccati.Game) riccati.Game {
	for k, p := range game.Players {
		diagonal := mat.NewDiagDense(mat.DenseCopyOf(p.Q).RawMatrix().Rows, nil)
		diagonal.DiagFrom(p.Q)
		game.Players[k].Q = diagonal
	}
	return game
}

func TestPACELearnsATargetADelayAndAnInputWeight(t *testing.T) {
	for seed := range 6 {
		game := diagonalCosts(testgame.New(seed).Game(2, 1, 1))
		config := teamConfig(game, agents.PACE)
		config.Drift = []float64{0.3, -0.5}
		first, second := config.Players[0], config.Players[1]
		first.Target, second.Delay = []float64{0.7, 0}, 0.05
		config.Players[0].Unknowns = []losses.Unknown{{Name: "goal"}}
		config.Players[1].Known, config.Players[1].Guess = true, matrix.Sym(game.Players[1].Q)
		config.Players[1].Unknowns = []losses.Unknown{
			{Name: "lag", Guess: 0.01, Max: 1},
			{Name: "effort", Guess: 1, Min: 0.01, Max: 100},
		}
		config.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) (err error) {
			terms.Players[1].Delay, terms.Players[1].R = unknowns["lag"], unknowns["effort"]
			terms.Players[0].Target, err = autodiff.Assemble(
				[][]*G.Node{{unknowns["goal"], G.Must(G.Sub(unknowns["goal"], unknowns["goal"]))}},
			)
			return err
		}
		team := newTeam(t, game, config, &first, &second)
		team.run(t, 200, func() {})
		for name, want := range map[string]float64{"goal": 0.7, "lag": 0.05, "effort": second.R.At(0, 0)} {
			for _, agent := range team.agents {
				got, held := agent.Unknown(name)
				require.True(t, held)
				require.InEpsilon(t, want, got, 1e-6, "%s, seed %d", name, seed)
			}
		}
		held, _ := team.agents[1].Estimate(0)
		require.Less(t, matrix.Gap(held, game.Players[0].Q), 1e-6, "seed %d", seed)
	}
}

// scaledPlant makes the plant's A a multiple of the given one.
func scaledPlant(terms *losses.Terms, unknowns map[string]*G.Node) (err error) {
	terms.A, err = G.HadamardProd(terms.A, unknowns["speed"])
	return err
}

func TestCommonAgentsAgreeToTheBitAndLearnThePlant(t *testing.T) {
	for seed := range 4 {
		game := diagonalCosts(testgame.New(seed).Game(3, 1, 1, 1))
		config := teamConfig(game, agents.Common)
		config.Unknowns, config.Bind = []losses.Unknown{{Name: "speed", Guess: 0.7}}, scaledPlant
		team := newTeam(t, game, config)
		team.run(t, 240, func() {
			require.Equal(t, team.agents[0].Parameters(0), team.agents[1].Parameters(2))
			require.Equal(t, team.agents[0].Parameters(0), team.agents[2].Parameters(1))
		})
		speed, _ := team.agents[0].Unknown("speed")
		require.InEpsilon(t, 1, speed, 1e-6, "seed %d", seed)
		for k, p := range game.Players {
			held, _ := team.agents[0].Estimate(k)
			require.Less(t, matrix.Gap(held, p.Q), 1e-6, "seed %d", seed)
		}
	}
}

func TestAnAgentLearnsFromTheInputThatWasApplied(t *testing.T) {
	game := diagonalCosts(testgame.New(2).Game(2, 1, 1))
	config := teamConfig(game, agents.CompleteInfo)
	config.Players[1].Limit = []float64{0.4}
	team := newTeam(t, game, config)
	config.Method, config.Self, config.Cost = agents.Oracle, 1, matrix.Sym(game.Players[1].Q)
	config.Players[0].Guess = matrix.Sym(game.Players[0].Q)
	var err error
	team.agents[1], err = agents.New(config)
	require.NoError(t, err)
	require.NoError(t, team.agents[0].SetEstimate(1, matrix.Sym(game.Players[1].Q)))
	team.ceiling = 0.4
	team.run(t, 60, func() {})
	problem, _ := team.agents[0].Problem(1)
	objective, err := losses.NewObjective(problem, nil, 0)
	require.NoError(t, err)
	loss, err := objective.Loss(team.agents[0].Parameters(1))
	require.NoError(t, err)
	require.Less(t, loss, 1e-26)
	clipped := 0
	for i := range problem.Stack.Len() {
		if problem.Stack.At(i).Inputs[0][0] == team.ceiling {
			clipped++
		}
	}
	require.Positive(t, clipped)
}

func TestPACERefusesAnUnknownThatIsNotOnePlayersOwn(t *testing.T) {
	game := testgame.New(1).Game(2, 1, 1)
	config := teamConfig(game, agents.PACE)
	config.Cost, config.Bind = matrix.Sym(game.Players[0].Q), scaledPlant
	speed := []losses.Unknown{{Name: "speed", Guess: 1}}
	for _, list := range []*[]losses.Unknown{&config.Unknowns, &config.Players[1].Unknowns} {
		*list = speed
		_, err := agents.New(config)
		require.ErrorContains(t, err, "speed")
		require.ErrorContains(t, err, "use Common")
		*list = nil
	}
}

func TestLearnNeedsASampleAndAFiniteInput(t *testing.T) {
	game := testgame.New(1).Game(2, 1, 1)
	agent, u := newTeam(t, game, teamConfig(game, agents.PACE)).agents[0], make([]float64, 1)
	require.ErrorContains(t, agent.Learn(nil), "call Act first")
	require.ErrorContains(t, agent.Act(u, []float64{1, 0}, []float64{1}), "reference")
	require.NoError(t, agent.Step(u, []float64{1, 0}))
	require.NoError(t, agent.Act(u, []float64{0.9, 0}, nil))
	require.ErrorContains(t, agent.Learn([]float64{math.NaN()}), "finite")
	// That sample is lost, so the next one must not be joined to the one before it.
	require.NoError(t, agent.Step(u, []float64{0.8, 0}))
	problem, _ := agent.Problem(1)
	require.Equal(t, 1, problem.Stack.Len())
}

func TestTheCommonLossIsZeroAtTheTruthWhileThePlantIsMisjudged(t *testing.T) {
	for seed := range 6 {
		game := diagonalCosts(testgame.New(seed).Game(2, 1, 1))
		config := teamConfig(game, agents.Common)
		config.Drift = []float64{0.3, -0.5}
		config.Unknowns = []losses.Unknown{{Name: "speed", Guess: 0.5}, {Name: "strength", Guess: 3}, {Name: "pull"}}
		config.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
			terms.Drift = G.Must(G.HadamardProd(terms.Drift, unknowns["pull"]))
			terms.Players[1].B = G.Must(G.HadamardProd(terms.Players[1].B, unknowns["strength"]))
			return scaledPlant(terms, unknowns)
		}
		// A slow rule gives each sample another wrong plant.
		config.Players[0].Learner, config.Players[1].Learner = sgd(0.5), sgd(0.5)
		team := newTeam(t, game, config)
		team.run(t, 20, func() {})
		problem, _ := team.agents[0].Problem(0)
		require.NotEqual(t, problem.Stack.At(0).Plant, problem.Stack.At(1).Plant)
		objective, err := losses.NewObjective(problem, nil, 0)
		require.NoError(t, err)
		first, second := game.Players[0].Q, game.Players[1].Q
		loss, err := objective.Loss([]float64{first.At(0, 0), first.At(1, 1), second.At(0, 0), second.At(1, 1), 1, 1, 1})
		require.NoError(t, err)
		require.Less(t, loss, 1e-26, "seed %d", seed)
	}
}
