package losses_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

var allEngines = []losses.Engine{
	losses.Implicit(),
	losses.Unrolled(),
	losses.Analytic(),
	losses.Adjoint(),
	losses.Numeric(),
}

// checkedProblem has two players, of whom the first is predicted, and random samples. change may add to its game.
func checkedProblem(t *testing.T, seed int, change func(*losses.Game)) (losses.Problem, []float64) {
	random := testgame.New(seed)
	n := 2 + seed%2
	linear := random.Game(n, 1, 2)
	game := losses.Game{Plant: losses.Plant{A: linear.A, Dt: 0.02}}
	for _, p := range linear.Players {
		game.Players = append(game.Players, losses.Player{B: p.B, Q: p.Q, R: p.R, Cross: p.Cross})
	}
	game.Players[0].Weights = losses.Diagonal(n)
	change(&game)
	stack, err := game.NewStack(losses.Layout{Capacity: 6, Predicted: []int{0}, Recorded: []int{1}})
	require.NoError(t, err)
	for range 4 + seed%8 {
		require.NoError(t, stack.Push(random.Vector(n), random.Vector(2), matrix.Data(random.Matrix(2, n, 0.2))))
	}
	theta, err := game.Guess()
	require.NoError(t, err)
	return losses.Problem{Stack: stack}, theta
}

// cubed is x³ entry by entry. Each of its two rules is right if its factor is 3.
func cubed(x *G.Node, backward, tangent float64) *G.Node {
	scale := func(dst, seed, x []float64, factor float64) {
		for i, v := range x {
			dst[i] = factor * v * v * seed[i]
		}
	}
	return G.Must(autodiff.Apply(autodiff.Op{
		Name: "cubed", Shape: x.Shape(),
		Forward: func(out []float64, in [][]float64) error {
			scale(out, in[0], in[0], 1)
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			scale(inGradients[0], outGradient, in[0], backward)
			return nil
		},
		Tangent: func(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
			scale(outTangent, inTangents[0], in[0], tangent)
			return nil
		},
	}, x))
}

// regulator is the value matrix of a player who is alone, as a function of its Q. Its Backward solves the adjoint
// Lyapunov equation on the closed loop's transpose, which is right, or with flipped on the closed loop itself.
func regulator(game losses.Game, q *G.Node, flipped bool) *G.Node {
	n, player := q.Shape()[0], game.Players[0]
	var closed mat.Matrix
	return G.Must(autodiff.Apply(autodiff.Op{
		Name: "regulator", Shape: q.Shape(),
		Forward: func(out []float64, in [][]float64) error {
			solution, err := riccati.CARE(game.Plant.A, player.B, mat.NewSymDense(n, in[0]), player.R)
			if err == nil {
				matrix.Pack(out, solution.P[0])
				closed = matrix.AddScaled(game.Plant.A, -1, matrix.Mul(player.B, solution.K[0]))
			}
			return err
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			loop := closed.T()
			if flipped {
				loop = closed
			}
			multiplier, err := riccati.Lyapunov(loop, matrix.Sym(mat.NewDense(n, n, outGradient)))
			if err == nil {
				matrix.Pack(inGradients[0], multiplier)
			}
			return err
		},
	}, q))
}

func withRegulator(flipped bool) func(*losses.Game) {
	return func(game *losses.Game) {
		game.Predictor = func(w *losses.Window) (*G.Node, error) {
			inputs, player := w.Inputs(), w.Terms().Players[0]
			push := G.Must(autodiff.MatMul(regulator(*game, player.Q, flipped), player.B))
			inputs[0] = G.Must(autodiff.MatMul(w.States(), push))
			return w.Rollout(inputs), nil
		}
	}
}

func withCubedInputs(backward, tangent float64) func(*losses.Game) {
	return func(game *losses.Game) {
		game.Predictor = func(w *losses.Window) (*G.Node, error) {
			inputs := w.Inputs()
			inputs[0] = cubed(inputs[0], backward, tangent)
			return w.Rollout(inputs), nil
		}
	}
}

func withCubedR(factor float64) func(*losses.Game) {
	return func(game *losses.Game) {
		game.Unknowns = []losses.Unknown{{Name: "root", Guess: 1.2}}
		game.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
			terms.Players[0].R = cubed(unknowns["root"], factor, factor)
			return nil
		}
	}
}

// miscounted has a Derivative that is too large by a share for its last parameter.
type miscounted struct {
	losses.Parameterisation
	share float64
}

func (m miscounted) Derivative(dq *mat.SymDense, theta []float64, i int) {
	if m.Parameterisation.Derivative(dq, theta, i); i == len(theta)-1 {
		dq.ScaleSym(1+m.share, dq)
	}
}

func withMiscount(share float64) func(*losses.Game) {
	return func(game *losses.Game) { game.Players[0].Weights = miscounted{game.Players[0].Weights, share} }
}

func TestCheckNamesThePartThatIsWrong(t *testing.T) {
	for name, c := range map[string]struct {
		right, wrong func(*losses.Game)
		part         string
	}{
		"a flipped Lyapunov transpose": {withRegulator(false), withRegulator(true), `prediction model: the Backward of the op "regulator"`},
		"a model's reverse rule":       {withCubedInputs(3, 3), withCubedInputs(3.01, 3), `prediction model: the Backward of the op "cubed"`},
		"a model's forward rule":       {withCubedInputs(3, 3), withCubedInputs(3, 3.01), `prediction model: the Tangent of the op "cubed"`},
		"an op in Bind":                {withCubedR(3), withCubedR(2), `Bind or a parameterisation: the Tangent of the op "cubed"`},
		"a parameterisation":           {withMiscount(0), withMiscount(0.01), "Derivative of the parameterisation losses_test.miscounted"},
	} {
		for seed := range 4 {
			problem, theta := checkedProblem(t, seed, c.right)
			_, err := losses.Check(t.Context(), problem, theta)
			require.NoError(t, err, "%s, seed %d", name, seed)

			problem, theta = checkedProblem(t, seed, c.wrong)
			findings, err := losses.Check(t.Context(), problem, theta)
			require.ErrorContains(t, err, c.part, "%s, seed %d", name, seed)
			require.Equal(t, gradcheck.Fail, findings[0].Verdict)
		}
	}
}

func TestCheckFailsAMistakeThatEnginesShare(t *testing.T) {
	problem, theta := checkedProblem(t, 1, withMiscount(1))
	findings, _ := losses.Check(t.Context(), problem, theta, allEngines...)
	require.InEpsilonSlice(t, findings[0].Gradient, findings[2].Gradient, 1e-9, "implicit and analytic agree")
	for i, want := range []gradcheck.Verdict{gradcheck.Fail, gradcheck.Pass, gradcheck.Fail, gradcheck.Fail, gradcheck.Pass} {
		require.Equal(t, want, findings[i].Verdict, "engine %d", i)
	}

	problem, theta = checkedProblem(t, 1, func(*losses.Game) {})
	problem.Loss = func(errors, _ *G.Node) (*G.Node, error) { return G.Sum(cubed(errors, 2, 3)) }
	findings, _ = losses.Check(t.Context(), problem, theta, allEngines[:4]...)
	for _, f := range findings {
		require.Contains(t, f.Part, `the loss: the Backward of the op "cubed"`)
		require.Equal(t, gradcheck.Pass, f.OfJacobian.Verdict)
	}
}

// doubling is a user's engine whose gradient is twice what it should be.
type doubling struct{ losses.Evaluator }

func (doubling) Compile(problem losses.Problem) (losses.Evaluator, error) {
	evaluator, err := losses.Implicit().Compile(problem)
	return doubling{evaluator}, err
}

func (d doubling) Evaluate(gradient, theta []float64) (float64, error) {
	defer floats.Scale(2, gradient)
	return d.Evaluator.Evaluate(gradient, theta)
}

func TestCheckBlamesAnEngineWhoseModelIsRight(t *testing.T) {
	problem, theta := checkedProblem(t, 0, func(*losses.Game) {})
	findings, err := losses.Check(t.Context(), problem, theta, doubling{})
	require.ErrorContains(t, err, "the engine's own derivative code")
	require.Contains(t, findings[0].OfGradient.Mistake, "multiplied by 2")
}

func TestCheckNeverPassesWithoutATest(t *testing.T) {
	problem, theta := checkedProblem(t, 0, withCubedInputs(3, 3))
	findings, err := losses.Check(t.Context(), problem, theta, losses.Implicit(), losses.Analytic())
	require.NoError(t, err)
	require.ErrorIs(t, findings[1].LeftOut, losses.ErrNoDerivation)
	_, err = losses.Check(t.Context(), problem, theta, losses.Analytic())
	require.ErrorIs(t, err, losses.ErrNoDerivation)

	_, err = losses.Check(t.Context(), problem, theta[:1])
	require.ErrorContains(t, err, "entries")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = losses.Check(cancelled, problem, theta)
	require.ErrorIs(t, err, context.Canceled)
	problem.Stack.Clear()
	_, err = losses.Check(t.Context(), problem, theta)
	require.ErrorContains(t, err, "no transition")
}

// An unknown that barely moves the errors tempts differences to a step that is far too long for it.
func TestTheNumericJacobianOfAFaintUnknownIsRight(t *testing.T) {
	problem, theta := checkedProblem(t, 0, func(game *losses.Game) {
		game.Unknowns = []losses.Unknown{{Name: "phase", Guess: 1}}
		game.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
			ripple := G.Must(G.Mul(G.NewConstant(1e-6), G.Must(G.Sin(unknowns["phase"]))))
			terms.Players[0].R = G.Must(G.Add(terms.Players[0].R, ripple))
			return nil
		}
	})
	var columns [2][]float64
	for i, engine := range []losses.Engine{losses.Implicit(), losses.Numeric()} {
		objective, err := losses.NewObjective(problem, engine, 0)
		require.NoError(t, err)
		l, err := objective.Linearize(theta)
		require.NoError(t, err)
		columns[i] = mat.Col(nil, len(theta)-1, l.Jacobian)
	}
	require.Less(t, floats.Distance(columns[0], columns[1], 2), 1e-4*floats.Norm(columns[0], 2))
}

// withEffects makes a target, a delay, a limit and the plant's size unknown, as the seed's bits say.
func withEffects(seed int) func(*losses.Game) {
	return func(game *losses.Game) {
		n, _ := game.Plant.A.Dims()
		use := func(bit int) bool { return seed>>bit&1 == 1 }
		for bit, u := range []losses.Unknown{
			{Name: "size", Guess: 1}, {Name: "goal", Guess: 0.4}, {Name: "lag", Guess: 0.027, Max: 1}, {Name: "limit", Guess: 1.5},
		} {
			if use(bit) {
				game.Unknowns = append(game.Unknowns, u)
			}
		}
		game.Bind = func(terms *losses.Terms, unknowns map[string]*G.Node) error {
			player := &terms.Players[0]
			if use(0) {
				terms.A = G.Must(G.Mul(unknowns["size"], terms.A))
			}
			if use(1) {
				player.Target = G.Must(
					G.Mul(unknowns["goal"], G.Must(autodiff.Constant(terms.A.Graph(), matrix.Identity(n).ColView(0)))),
				)
			}
			player.Delay, player.Limit = unknowns["lag"], unknowns["limit"]
			return nil
		}
	}
}

func holdRightModels(t *testing.T, count int) {
	verdicts := map[string]int{}
	for seed := range count {
		problem, theta := checkedProblem(t, seed, withEffects(seed/2))
		findings, err := losses.Check(t.Context(), problem, theta, allEngines...)
		require.NotNil(t, findings, "seed %d: %v", seed, err)
		for i, f := range findings {
			require.NotEqual(t, gradcheck.Fail, f.Verdict, "seed %d, engine %d: %v", seed, i, err)
			if f.LeftOut != nil {
				verdicts[fmt.Sprint("engine ", i, " left out")]++
			} else {
				verdicts[f.Verdict.String()]++
			}
		}
	}
	t.Log(verdicts)
	require.LessOrEqual(t, verdicts["inconclusive"], int(math.Ceil(0.05*float64(verdicts["pass"]))))
}

func TestCheckPassesRightModels(t *testing.T) { holdRightModels(t, 10) }

func TestPopulationOfRightModelsPassesTheCheck(t *testing.T) {
	if os.Getenv("PACE_SLOW_TESTS") == "" {
		t.Skip("set PACE_SLOW_TESTS=1")
	}
	holdRightModels(t, 192)
}

func ExampleCheck() {
	one := mat.NewDense(1, 1, []float64{1})
	model := losses.Model{Plant: losses.Plant{A: one, Dt: 0.1}, B: one, OtherB: one}
	stack, err := losses.NewStack(model, losses.Prediction, 3)
	for _, x := range []float64{1, 0.9, 0.7} {
		if err == nil {
			err = stack.Push([]float64{x}, []float64{-x}, []float64{1})
		}
	}
	if err != nil {
		log.Fatal(err)
	}
	// This loss takes one of its two factors through an op that has no Backward.
	problem := losses.Problem{Stack: stack, Weights: losses.Diagonal(1), Loss: func(errors, _ *G.Node) (*G.Node, error) {
		copied := G.Must(
			autodiff.Apply(autodiff.Op{Name: "copy", Shape: errors.Shape(), Forward: func(out []float64, in [][]float64) error {
				copy(out, in[0])
				return nil
			}}, errors),
		)
		return G.Sum(G.Must(G.HadamardProd(errors, copied)))
	}}
	findings, _ := losses.Check(context.Background(), problem, []float64{2})
	fmt.Println(findings[0].Verdict, "in", findings[0].Part)
	// Output: fail in the loss: the Backward of the op "copy" is 100 % from the differences of its values
}
