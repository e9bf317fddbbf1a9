package losses_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// widerGame has N and a discount. Its first Q is unknown, and so are factors of A, a B, an R, an N, a cross weight
// and the discount, if those are asked for. The guesses are the truth.
func widerGame(integrator losses.Integrator, affine, factors bool) losses.Game {
	const n = 3
	random := testgame.New(5)
	linear := random.Game(n, 1, 2)
	game := losses.Game{Plant: losses.Plant{A: linear.A, Dt: 0.1, Integrator: integrator}, Discount: 0.8}
	for k, p := range linear.Players {
		game.Players = append(
			game.Players,
			losses.Player{B: p.B, Q: p.Q, R: p.R, Cross: p.Cross, N: random.Matrix(n, k+1, 0.2)},
		)
		if affine {
			game.Players[k].Target, game.Drift = random.Vector(n), random.Vector(n)
		}
	}
	game.Players[0].Q, game.Players[0].Weights = matrix.Diagonal(1, 2, 3), losses.Diagonal(n)
	if !factors {
		return game
	}
	terms := func(t *losses.Terms) []**gorgonia.Node {
		second := &t.Players[1]
		return []**gorgonia.Node{&t.A, &second.B, &second.R, &second.N, &second.Cross[0], &t.Discount}
	}
	for i := range 6 {
		game.Unknowns = append(game.Unknowns, losses.Unknown{Name: fmt.Sprint("factor", i), Guess: 1})
	}
	game.Bind = func(t *losses.Terms, unknowns map[string]*gorgonia.Node) error {
		for i, term := range terms(t) {
			*term = gorgonia.Must(gorgonia.Mul(unknowns[fmt.Sprint("factor", i)], *term))
		}
		return nil
	}
	return game
}

// playWider fills a stack with the play of the equilibrium, as package riccati has it.
func playWider(t *testing.T, game losses.Game, equilibrium bool) *losses.Stack {
	stack, err := game.NewStack(losses.Layout{Capacity: 6, Equilibrium: equilibrium})
	require.NoError(t, err)
	nash, err := riccati.Nash(game.Linear(), game.Settings())
	require.NoError(t, err)
	n, _ := game.Plant.A.Dims()
	var targets []mat.Vector
	for _, p := range game.Players {
		targets = append(targets, mat.NewVecDense(n, p.Target))
	}
	offsets, err := nash.Feedforward(mat.NewVecDense(n, game.Drift), targets)
	require.NoError(t, err)
	phi, g, err := game.Plant.Discretise()
	require.NoError(t, err)
	x := testgame.New(1).Vector(n)
	for range 5 {
		sample, push := losses.Sample{State: x}, make([]float64, n)
		copy(push, game.Drift)
		for k, p := range game.Players {
			u := matrix.Flat(offsets[k])
			sample.Gains, sample.Offsets = append(sample.Gains, matrix.Flat(nash.K[k])), append(sample.Offsets, slices.Clone(u))
			kernel.MatVec(u, -1, sample.Gains[k], x)
			kernel.MatVec(push, 1, matrix.Flat(p.B), u)
		}
		require.NoError(t, stack.Add(sample))
		x = make([]float64, n)
		kernel.MatVec(x, 1, matrix.Data(phi), sample.State)
		kernel.MatVec(x, 1, matrix.Data(g), push)
	}
	return stack
}

func TestEnginesAgreeInDiscreteTimeWithNAndADiscount(t *testing.T) {
	for _, integrator := range []losses.Integrator{losses.Exact, losses.Discrete} {
		for _, c := range []struct {
			affine, factors bool
			engines         []losses.Engine
		}{
			{false, false, []losses.Engine{losses.Implicit(), losses.Adjoint()}},
			{false, true, []losses.Engine{losses.Implicit(), losses.Analytic(), losses.Unrolled()}},
			{true, true, []losses.Engine{losses.Implicit()}},
		} {
			for _, equilibrium := range []bool{false, true} {
				game := widerGame(integrator, c.affine, c.factors)
				stack, name := playWider(t, game, equilibrium), fmt.Sprint(integrator, c.affine, c.factors, equilibrium)
				truth, err := game.Guess()
				require.NoError(t, err)
				off := floats.ScaleTo(slices.Clone(truth), 1.05, truth)
				evaluate := func(engine losses.Engine, theta []float64) (float64, []float64) {
					objective, err := losses.NewObjective(losses.Problem{Stack: stack}, engine, 0)
					require.NoError(t, err, name)
					gradient := make([]float64, len(theta))
					loss, err := objective.Gradient(gradient, theta)
					require.NoError(t, err, name)
					return loss, gradient
				}
				_, want := evaluate(losses.Numeric(), off)
				for _, engine := range c.engines {
					loss, _ := evaluate(engine, truth)
					require.Less(t, loss, 1e-24, name)
					_, got := evaluate(engine, off)
					require.InDeltaSlice(t, want, got, 1e-7*kernel.MaxAbs(want), name)
				}
			}
		}
	}
}

func TestNearChoosesTheEquilibriumThatAStackPredicts(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	player := losses.Player{B: scalar(1), Q: scalar(1), Weights: losses.Diagonal(1), Near: scalar(2)}
	game := losses.Game{Plant: losses.Plant{A: scalar(3), Dt: 0.1}, Players: []losses.Player{player, player}}
	stack := playWider(t, game, true)
	for _, engine := range []losses.Engine{losses.Implicit(), losses.Analytic(), losses.Unrolled()} {
		objective, err := losses.NewObjective(losses.Problem{Stack: stack}, engine, 0)
		require.NoError(t, err)
		loss, err := objective.Loss([]float64{1, 1})
		require.NoError(t, err)
		require.Less(t, loss, 1e-24)
	}
	game.Players[1].Near = nil
	require.ErrorContains(t, game.Validate(), "player 2")
}
