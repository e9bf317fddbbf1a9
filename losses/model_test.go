package losses_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// unknownTerms maps the name of an unknown to the term of the first player, or of the plant, that it moves.
var unknownTerms = map[string]func(*losses.Terms) **G.Node{
	"a":       func(t *losses.Terms) **G.Node { return &t.A },
	"b":       func(t *losses.Terms) **G.Node { return &t.Players[0].B },
	"other b": func(t *losses.Terms) **G.Node { return &t.Players[1].B },
	"q":       func(t *losses.Terms) **G.Node { return &t.Players[0].Q },
	"r":       func(t *losses.Terms) **G.Node { return &t.Players[0].R },
	"cross":   func(t *losses.Terms) **G.Node { return &t.Players[0].Cross[1] },
	"drift":   func(t *losses.Terms) **G.Node { return &t.Drift },
	"target":  func(t *losses.Terms) **G.Node { return &t.Players[0].Target },
	"delay":   func(t *losses.Terms) **G.Node { return &t.Players[0].Delay },
	"limit":   func(t *losses.Terms) **G.Node { return &t.Players[0].Limit },
}

// withUnknowns adds to each named term a fixed random direction times an unknown, whose truth is zero.
func withUnknowns(game losses.Game, names ...string) losses.Game {
	for _, name := range names {
		game.Unknowns = append(game.Unknowns, losses.Unknown{Name: name})
	}
	game.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
		for i, name := range names {
			term, random := unknownTerms[name](terms), testgame.New(i)
			change := G.Must(G.Mul(unknowns[name], G.NewConstant(0.05)))
			if shape := (*term).Shape(); len(shape) == 2 {
				var direction mat.Matrix = random.Matrix(shape[0], shape[1], 1)
				if slices.Contains([]string{"q", "r", "cross"}, name) {
					direction = matrix.Sym(direction)
				}
				change = G.Must(G.HadamardProd(G.Must(autodiff.Constant(terms.A.Graph(), direction)), unknowns[name]))
			}
			*term = G.Must(G.Add(*term, change))
		}
		return nil
	}
	return game
}

// randomGame has cross weights. With effects it also has drift, targets, a delay and a limit.
func randomGame(seed, players int, effects bool) losses.Game {
	random, n := testgame.New(seed), 2+seed%2
	linear := random.Game(n, []int{1 + seed%2, 1, 2}[:players]...)
	game := losses.Game{Plant: losses.Plant{A: linear.A, Dt: 0.05, Integrator: losses.Integrator(seed / 2 % 2)}}
	for _, p := range linear.Players {
		player := losses.Player{B: p.B, Q: p.Q, R: p.R, Cross: p.Cross, Weights: losses.Full(n)}
		if effects {
			player.Target = random.Vector(n)
		}
		game.Players = append(game.Players, player)
	}
	if effects {
		game.Drift, game.Players[0].Delay, game.Players[0].Limit = random.Vector(n), 0.13, []float64{1.5}
	}
	return game
}

func vectorOf(v []float64) mat.Vector {
	if v == nil {
		return nil
	}
	return mat.NewVecDense(len(v), v)
}

// simulate plays the game's equilibrium into a stack, with the cold solvers and no code of the model.
// It starts a second record part of the way through.
func simulate(t *testing.T, game losses.Game, layout losses.Layout, samples int) *losses.Stack {
	t.Helper()
	stack, err := game.NewStack(layout)
	require.NoError(t, err)
	nash, err := riccati.Nash(game.Linear(), nil)
	require.NoError(t, err)
	var targets []mat.Vector
	for _, p := range game.Players {
		targets = append(targets, vectorOf(p.Target))
	}
	offsets, err := nash.Feedforward(vectorOf(game.Drift), targets)
	require.NoError(t, err)

	random := testgame.New(samples)
	n, _ := game.Plant.A.Dims()
	var x *mat.Dense
	var times []float64
	var gaps []*mat.Dense
	sample := losses.Sample{Plant: game.AppendPlant(nil)}
	for i := range samples {
		if sample.Start = i == 0 || i == samples-5; sample.Start {
			x, times, gaps = random.Matrix(n, 1, 2), []float64{0}, nil
		}
		reference, now := random.Matrix(n, 1, 0.3), times[len(times)-1]
		gaps = append(gaps, matrix.AddScaled(reference, -1, x))
		sample.State, sample.Reference, sample.Inputs, sample.Gains, sample.Offsets = matrix.Data(
			x,
		), matrix.Data(
			reference,
		), nil, nil, nil
		velocity := matrix.Mul(game.Plant.A, x)
		if layout.Relative {
			velocity = matrix.Mul(game.Plant.A, matrix.Scaled(-1, gaps[len(gaps)-1]))
		}
		if game.Drift != nil {
			velocity.Add(velocity, vectorOf(game.Drift))
		}
		for k, p := range game.Players {
			u := matrix.AddScaled(offsets[k], 1, matrix.Mul(nash.K[k], interpolate(times, gaps, now-p.Delay)))
			if p.Limit != nil {
				u.Apply(func(_, _ int, v float64) float64 { return min(max(v, -p.Limit[0]), p.Limit[0]) }, u)
			}
			velocity.Add(velocity, matrix.Mul(p.B, u))
			if layout.Equilibrium && i%3 == 1 {
				u.Set(0, 0, math.NaN())
			}
			sample.Inputs = append(sample.Inputs, matrix.Data(u))
			sample.Gains, sample.Offsets = append(
				sample.Gains,
				matrix.Flat(nash.K[k]),
			), append(
				sample.Offsets,
				matrix.Flat(offsets[k]),
			)
		}
		require.NoError(t, stack.Add(sample))
		plant := game.Plant
		if layout.Irregular {
			plant.Dt *= 0.6 + random.Float64()
		}
		_, g, err := plant.Discretise()
		require.NoError(t, err)
		x, times, sample.Interval = matrix.AddScaled(x, 1, matrix.Mul(g, velocity)), append(times, now+plant.Dt), plant.Dt
	}
	return stack
}

func interpolate(times []float64, values []*mat.Dense, when float64) *mat.Dense {
	after, _ := slices.BinarySearch(times, when)
	if after == 0 {
		return values[0]
	}
	share := (when - times[after-1]) / (times[after] - times[after-1])
	return matrix.AddScaled(matrix.Scaled(1-share, values[after-1]), share, values[after])
}

var layouts = map[string]struct {
	players int
	losses.Layout
}{
	"prediction": {2, losses.Layout{Predicted: []int{0}, Recorded: []int{1}}},
	"peer error": {2, losses.Layout{Kind: losses.PeerError, Predicted: []int{0}, Recorded: []int{0}}},
	"common":     {3, losses.Layout{}},
	"believed":   {2, losses.Layout{Believed: true}},
	"fit":        {2, losses.Layout{Equilibrium: true, Recorded: []int{0}, Irregular: true}},
	"relative":   {2, losses.Layout{Equilibrium: true, Relative: true}},
}

// eachLayout runs a test on simulated stacks that have wrapped around, and on ones that have not filled.
func eachLayout(
	t *testing.T,
	effects bool,
	unknowns []string,
	test func(t *testing.T, problem losses.Problem, truth []float64),
) {
	for name, layout := range layouts {
		for seed, samples := range []int{7, 60, 8} {
			t.Run(fmt.Sprint(name, " ", seed), func(t *testing.T) {
				game := randomGame(seed, layout.players, effects)
				if layout.Capacity, layout.Memory = 9, 12; unknowns != nil {
					game = withUnknowns(game, unknowns...)
				}
				truth, err := game.Guess()
				require.NoError(t, err)
				test(t, losses.Problem{Stack: simulate(t, game, layout.Layout, samples)}, truth)
			})
		}
	}
}

func objectiveOf(t *testing.T, problem losses.Problem) *losses.Objective {
	t.Helper()
	objective, err := losses.NewObjective(problem, nil, 0)
	require.NoError(t, err)
	return objective
}

func offTruth(truth []float64) []float64 {
	theta := slices.Clone(truth)
	for i, v := range testgame.New(len(truth)).Vector(len(truth)) {
		theta[i] += 0.02 * v
	}
	return theta
}

var everyTerm = []string{"a", "b", "other b", "q", "r", "cross", "drift", "target", "delay", "limit"}

func TestTheModelExplainsASimulationWithEveryEffect(t *testing.T) {
	for _, unknowns := range [][]string{nil, everyTerm} {
		eachLayout(t, true, unknowns, func(t *testing.T, problem losses.Problem, truth []float64) {
			objective := objectiveOf(t, problem)
			right, err := objective.Loss(truth)
			require.NoError(t, err)
			wrong, err := objective.Loss(offTruth(truth))
			require.NoError(t, err)
			require.Less(t, right, 1e-26)
			require.Greater(t, wrong, 1e-10)
		})
	}
}

// derivatives returns all that an engine differentiates, by name.
func derivatives(t *testing.T, problem losses.Problem, engine losses.Engine, theta []float64) map[string]mat.Matrix {
	t.Helper()
	gradient, objective := gradientOf(t, problem, engine, theta)
	l, err := objective.Linearize(theta)
	require.NoError(t, err)
	require.Less(t, matrix.Gap(matrix.Scaled(2, matrix.Mul(l.Jacobian.T(), vectorOf(l.Residuals))), gradient), 1e-6)
	f, err := objective.Forecast(theta, true)
	require.NoError(t, err)
	return map[string]mat.Matrix{
		"gradient": gradient,
		"errors":   l.Jacobian,
		"steps":    f.StepJacobian,
		"inputs":   f.InputJacobians[0],
	}
}

func requireAgreement(t *testing.T, problem losses.Problem, theta []float64, tolerances map[string]float64) {
	t.Helper()
	want := derivatives(t, problem, losses.Implicit(), theta)
	for name, tolerance := range tolerances {
		for part, got := range derivatives(t, problem, engines[name], theta) {
			require.Less(t, matrix.Gap(got, want[part]), tolerance, "%s of %s", part, name)
		}
	}
}

func TestAllEnginesAgreeOnTheCosts(t *testing.T) {
	eachLayout(t, false, []string{"q"}, func(t *testing.T, problem losses.Problem, truth []float64) {
		requireAgreement(t, problem, offTruth(truth), map[string]float64{"analytic": 1e-10, "adjoint": 1e-10})
	})
	eachLayout(t, false, nil, func(t *testing.T, problem losses.Problem, truth []float64) {
		requireAgreement(t, problem, offTruth(truth), map[string]float64{"analytic": 1e-10, "adjoint": 1e-10})
	})
}

func TestAnalyticAgreesOnEveryMatrix(t *testing.T) {
	eachLayout(t, false, everyTerm[:6], func(t *testing.T, problem losses.Problem, truth []float64) {
		if _, layout := problem.Stack.Game(); layout.Believed {
			_, err := losses.NewObjective(problem, losses.Analytic(), 0)
			require.ErrorIs(t, err, losses.ErrNoDerivation)
			return
		}
		requireAgreement(t, problem, offTruth(truth), map[string]float64{"analytic": 1e-10})
	})
}

func TestTheWitnessesAgreeOnEveryEffect(t *testing.T) {
	eachLayout(t, true, everyTerm, func(t *testing.T, problem losses.Problem, truth []float64) {
		tolerances := map[string]float64{"numeric": 1e-6}
		if problem.Stack.Len() == problem.Stack.Cap() { // Its graphs are slow to build, so one stack a layout must do.
			tolerances["unrolled"] = 1e-8
		}
		requireAgreement(t, problem, offTruth(truth), tolerances)
	})
}

func TestTransitionsAreTheNewestStepsOfTheForecast(t *testing.T) {
	eachLayout(t, true, everyTerm, func(t *testing.T, problem losses.Problem, truth []float64) {
		theta, objective := offTruth(truth), objectiveOf(t, problem)
		f, err := objective.Forecast(theta, true)
		require.NoError(t, err)
		n := len(f.Steps) / problem.Stack.Cap()
		for _, count := range []int{1, 3, 6} {
			got, err := objective.Transitions(theta, count)
			require.NoError(t, err)
			first := (problem.Stack.Len() - 1 - count) * n
			require.InDeltaSlice(t, f.Steps[first:][:count*n], got.Residuals, 1e-13)
			require.Less(t, matrix.Gap(got.Jacobian, matrix.Block(f.StepJacobian, first, 0, count*n, len(theta))), 1e-10)
		}
	})
}

func TestAHandDerivationSaysWhatItLacks(t *testing.T) {
	base := func() losses.Game { return randomGame(0, 2, false) }
	for effect, change := range map[string]func(*losses.Game){
		"targets": func(g *losses.Game) { g.Players[1].Target = []float64{1, 0} },
		"drift":   func(g *losses.Game) { g.Drift = []float64{1, 0} },
		"delay":   func(g *losses.Game) { g.Players[0].Delay = 0.1 },
		"limit":   func(g *losses.Game) { g.Players[0].Limit = []float64{1} },
		"of your own": func(g *losses.Game) {
			g.Predictor = func(w *losses.Window) (*G.Node, error) { return w.Rollout(w.Inputs()), nil }
		},
	} {
		game := base()
		change(&game)
		for _, engine := range []losses.Engine{losses.Analytic(), losses.Adjoint()} {
			_, err := losses.NewObjective(losses.Problem{Stack: simulate(t, game, losses.Layout{Capacity: 4}, 7)}, engine, 0)
			require.ErrorIs(t, err, losses.ErrNoDerivation)
			require.ErrorContains(t, err, effect)
		}
	}
	_, err := losses.NewObjective(
		losses.Problem{Stack: simulate(t, withUnknowns(base(), "r"), losses.Layout{Capacity: 4}, 7)},
		losses.Adjoint(),
		0,
	)
	require.ErrorIs(t, err, losses.ErrNoDerivation)
}

func TestAPredictorWithItsOwnRolloutHasTheSameSteps(t *testing.T) {
	game, layout := randomGame(1, 2, true), losses.Layout{Capacity: 12, Irregular: true}
	theta, err := game.Guess()
	require.NoError(t, err)
	theta = offTruth(theta)
	want := derivatives(t, losses.Problem{Stack: simulate(t, game, layout, 10)}, nil, theta)
	game.Predictor = func(w *losses.Window) (*G.Node, error) {
		// What the model leaves in rows that follow from no sample must not count.
		unfilled := G.Must(G.Sub(G.NewConstant(1.0), G.Must(G.Sign(G.Must(G.Abs(w.States()))))))
		return G.Add(w.Rollout(w.Inputs()), unfilled)
	}
	for part, got := range derivatives(t, losses.Problem{Stack: simulate(t, game, layout, 10)}, nil, theta) {
		require.Less(t, matrix.Gap(got, want[part]), 1e-12, part)
	}
}

func TestImpliedInputsExplainEveryTransition(t *testing.T) {
	for name, layout := range layouts {
		game := randomGame(0, layout.players, true)
		game.Predictor = func(w *losses.Window) (*G.Node, error) {
			inputs := w.Inputs()
			inputs[0] = w.Implied(0, inputs)
			return w.Rollout(inputs), nil
		}
		layout.Capacity = 12
		theta, err := game.Guess()
		require.NoError(t, err)
		if !layout.Equilibrium {
			theta[0] *= 2 // The first player's cost does not matter, where nobody responds to it.
		}
		stack := simulate(t, game, layout.Layout, 10)
		f, err := objectiveOf(t, losses.Problem{Stack: stack, Loss: losses.Regularised(nil, 1, nil)}).Forecast(theta, false)
		require.NoError(t, err, name)
		require.InDeltaSlice(t, make([]float64, len(f.Steps)), f.Steps, 1e-13, name)
	}
}

func TestALossSeesTheStatesAndTheCount(t *testing.T) {
	relative := losses.OnWindow(func(w *losses.Window, errors *G.Node) (*G.Node, error) {
		ratio := G.Must(G.Div(G.Must(G.Sum(G.Must(G.Square(errors)))), G.Must(G.Sum(G.Must(G.Square(w.States()))))))
		return G.Mul(ratio, w.Count())
	})
	for name, engine := range engines {
		problem := losses.Problem{
			Stack:   scalarStack(),
			Weights: losses.Diagonal(1),
			Loss:    losses.Regularised(relative, 0, nil),
		}
		gradient, objective := gradientOf(t, problem, engine, []float64{1})
		loss, err := objective.Loss([]float64{1})
		require.NoError(t, err)
		require.InEpsilon(t, 2*0.04/1.49, loss, 1e-13, name)
		require.InEpsilon(t, 2*2*-0.2*0.05/1.49, gradient.AtVec(0), 1e-8, name)
	}
}

func TestTheCommonScaleOfQAndRIsHidden(t *testing.T) {
	game := randomGame(0, 2, true)
	game.Players[0].Weights, game.Players[1].Weights, game.Players[0].Cross = nil, nil, nil
	game.Unknowns = []losses.Unknown{{Name: "q", Guess: 1}, {Name: "r", Guess: 1}, {Name: "goal", Guess: 1}}
	game.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
		p := &terms.Players[0]
		p.Q, p.R = G.Must(G.HadamardProd(p.Q, unknowns["q"])), G.Must(G.HadamardProd(p.R, unknowns["r"]))
		p.Target = G.Must(G.HadamardProd(p.Target, unknowns["goal"]))
		return nil
	}
	for _, name := range []string{"prediction", "relative"} {
		layout := layouts[name].Layout
		layout.Capacity = 9
		l, err := objectiveOf(t, losses.Problem{Stack: simulate(t, game, layout, 9)}).Linearize([]float64{6, 2, 1})
		require.NoError(t, err)
		split, err := visible.Analyse(l.Exposure, l.Scale, visible.Structural)
		require.NoError(t, err)
		require.Len(t, split.Hidden, 1, name)
		require.InDelta(t, 3, split.Hidden[0][0]/split.Hidden[0][1], 1e-9, name)
		require.Zero(t, split.Hidden[0][2], name)
	}
}

func TestAStackRefusesABadSampleAndKeepsItsOwn(t *testing.T) {
	stack := simulate(t, randomGame(0, 2, true), losses.Layout{Capacity: 4, Predicted: []int{0}, Recorded: []int{1}}, 30)
	before := stack.At(3)
	for cause, change := range map[string]func(*losses.Sample){
		"state and reference": func(s *losses.Sample) { s.Reference = []float64{1} },
		"input of player 2":   func(s *losses.Sample) { s.Inputs = nil },
		"gain and offset":     func(s *losses.Sample) { s.Gains[1] = nil },
		"not finite":          func(s *losses.Sample) { s.Inputs[1][0] = math.NaN() },
		"runs back":           func(s *losses.Sample) { s.Interval = -1 },
	} {
		sample := stack.At(3)
		change(&sample)
		require.ErrorContains(t, stack.Add(sample), cause)
		require.Equal(t, before, stack.At(3))
	}
}

func TestABadGameIsRefusedWithItsPlace(t *testing.T) {
	for cause, change := range map[string]func(*losses.Game){
		"drift":                 func(g *losses.Game) { g.Drift = []float64{1} },
		"player 2: the target":  func(g *losses.Game) { g.Players[1].Target = []float64{1} },
		"player 1: the delay":   func(g *losses.Game) { g.Players[0].Delay = -1 },
		"over the limit":        func(g *losses.Game) { g.Players[0].Delay = 1e9 },
		"player 1: the limit":   func(g *losses.Game) { g.Players[0].Limit = []float64{0} },
		"nothing uses":          func(g *losses.Game) { g.Unknowns = []losses.Unknown{{Name: "mass"}} },
		"Min must be below Max": func(g *losses.Game) { *g = withUnknowns(*g, "a"); g.Unknowns[0].Min = 1 },
		"B of player 1": func(g *losses.Game) {
			g.Bind = func(terms *losses.Terms, _ map[string]*G.Node) error { terms.Players[0].B = terms.A; return nil }
		},
	} {
		game := randomGame(0, 2, false)
		change(&game)
		_, err := game.NewStack(losses.Layout{Capacity: 4})
		require.ErrorContains(t, err, cause)
	}
}
