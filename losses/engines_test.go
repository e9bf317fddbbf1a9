package losses_test

import (
	"fmt"
	"log"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

var engines = map[string]losses.Engine{
	"implicit": losses.Implicit(), "unrolled": losses.Unrolled(), "analytic": losses.Analytic(),
	"adjoint": losses.Adjoint(), "numeric": losses.Numeric(),
}

// randomProblem has any input sizes, R ≠ I, a cross weight, and a stack that may have wrapped or not be full.
func randomProblem(t *testing.T, seed, n int) (losses.Problem, []float64) {
	random := testgame.New(seed)
	m, otherM := 1+random.IntN(n+1), 1+random.IntN(n+1)
	game := random.Game(n, m, otherM)
	learned, kind := game.Players[0], losses.Kind(random.IntN(2))
	stack, err := losses.NewStack(losses.Model{
		Plant: losses.Plant{A: game.A, Dt: 0.02, Integrator: losses.Integrator(random.IntN(2))},
		B:     learned.B, R: learned.R, OtherB: game.Players[1].B, Cross: learned.Cross[1],
	}, kind, 2+random.IntN(10))
	require.NoError(t, err)
	for range 2 + random.IntN(14) {
		require.NoError(
			t,
			stack.Push(random.Vector(n), random.Vector([]int{otherM, m}[kind]), matrix.Data(random.Matrix(otherM, n, 0.2))),
		)
	}
	scale, err := losses.Scale(random.Positive(n))
	require.NoError(t, err)
	weights := []losses.Parameterisation{scale, losses.Diagonal(n), losses.Full(n), losses.Cholesky(n)}[random.IntN(4)]
	_, count := weights.Dims()
	theta := make([]float64, count)
	require.NoError(t, weights.Parameters(theta, random.Positive(n)))
	return losses.Problem{Stack: stack, Weights: weights}, theta
}

func gradientOf(
	t *testing.T,
	problem losses.Problem,
	engine losses.Engine,
	theta []float64,
) (*mat.VecDense, *losses.Objective) {
	t.Helper()
	objective, err := losses.NewObjective(problem, engine, 0)
	require.NoError(t, err)
	gradient := make([]float64, len(theta))
	_, err = objective.Gradient(gradient, theta)
	require.NoError(t, err)
	return mat.NewVecDense(len(gradient), gradient), objective
}

func TestReverseAndForwardModeAgreeOnRandomGames(t *testing.T) {
	worst := 0.0
	for seed := range 400 {
		problem, theta := randomProblem(t, seed, 1+seed%8)
		want, _ := gradientOf(t, problem, losses.Analytic(), theta)
		for _, name := range []string{"implicit", "adjoint"} {
			got, _ := gradientOf(t, problem, engines[name], theta)
			require.Less(t, matrix.Gap(got, want), 1e-10, "%s, seed %d", name, seed)
			worst = max(worst, matrix.Gap(got, want))
		}
	}
	t.Logf("largest gap %.1e", worst)
}

func TestIndependentWitnessesAgree(t *testing.T) {
	for seed := range 40 {
		problem, theta := randomProblem(t, seed, 1+seed%4)
		want, _ := gradientOf(t, problem, losses.Implicit(), theta)
		unrolled, _ := gradientOf(t, problem, losses.Unrolled(), theta)
		require.Less(t, matrix.Gap(unrolled, want), 1e-8, "seed %d", seed)
		numeric, objective := gradientOf(t, problem, losses.Numeric(), theta)
		require.Less(t, matrix.Gap(numeric, want), 1e-6, "seed %d", seed)
		require.Less(
			t,
			matrix.Gap(numeric, want)*matrix.MaxAbs(want),
			100*floats.Max(objective.GradientError()),
			"seed %d",
			seed,
		)
	}
}

// plainLoss follows the method's equations with the cold solver and no shared code.
func plainLoss(t *testing.T, stack *losses.Stack, q mat.Matrix) (loss float64) {
	model, kind := stack.Model()
	phi, g, err := model.Plant.Discretise()
	require.NoError(t, err)
	column := func(v []float64) *mat.Dense { return mat.NewDense(len(v), 1, v) }
	first, _, _ := stack.Sample(0)
	predicted, e := column(first), column(make([]float64, len(first)))
	for i := range stack.Len() - 1 {
		x, u, flatGain := stack.Sample(i)
		gain := mat.NewDense(len(flatGain)/len(x), len(x), flatGain)
		best, err := riccati.CARE(matrix.AddScaled(model.Plant.A, -1, matrix.Mul(model.OtherB, gain)), model.B,
			matrix.AddScaled(q, 1, matrix.Mul(gain.T(), model.Cross, gain)), model.R)
		require.NoError(t, err)
		feedback := matrix.Mul(model.B, best.K[0], column(x))
		if kind == losses.Prediction {
			predicted = matrix.AddScaled(
				matrix.Mul(phi, predicted),
				1,
				matrix.Mul(g, matrix.AddScaled(matrix.Mul(model.OtherB, column(u)), -1, feedback)),
			)
			next, _, _ := stack.Sample(i + 1)
			e = matrix.AddScaled(column(next), -1, predicted)
		} else {
			e = matrix.AddScaled(
				matrix.Mul(phi, e),
				1,
				matrix.Mul(g, matrix.AddScaled(matrix.Mul(model.B, column(u)), 1, feedback)),
			)
		}
		loss += matrix.Dot(e, e) / float64(stack.Cap())
	}
	return loss
}

func TestWarmLossMatchesThePlainEquationsAsTheStackSlides(t *testing.T) {
	for seed := range 40 {
		n := 1 + seed%6
		problem, theta := randomProblem(t, seed, n)
		_, objective := gradientOf(t, problem, nil, theta)
		random, q := testgame.New(seed), mat.NewSymDense(n, nil)
		for range 3 {
			_, u, gain := problem.Stack.Sample(0)
			require.NoError(
				t,
				problem.Stack.Push(random.Vector(n), random.Vector(len(u)), matrix.Data(random.Matrix(1, len(gain), 0.2))),
			)
			floats.Scale(1.3, theta)
			problem.Weights.Matrix(q, theta)
			loss, err := objective.Loss(theta)
			require.NoError(t, err)
			require.InEpsilon(t, plainLoss(t, problem.Stack, q), loss, 1e-11, "seed %d", seed)
		}
	}
}

func TestEveryLossPassesTheCheckOnEveryEngine(t *testing.T) {
	for seed := range 4 {
		n := 1 + seed
		problem, theta := randomProblem(t, seed, n)
		for lossName, loss := range map[string]losses.Loss{
			"weighted": losses.Weighted([]float64{2, 0.5, 0, 3}[:n]), "huber": losses.Huber(0.05),
			"regularised": losses.Regularised(losses.Huber(1), 0.01, nil), "square": losses.MeanSquare,
		} {
			problem.Loss = loss
			want, objective := gradientOf(t, problem, nil, theta)
			report := gradcheck.Check(gradcheck.Problem{Func: objective.Loss, X: theta, Gradient: want.RawVector().Data})
			require.Equal(t, gradcheck.Pass, report.Verdict, "%s: %v", lossName, report)
			for name, engine := range engines {
				got, _ := gradientOf(t, problem, engine, theta)
				require.Less(t, matrix.Gap(got, want), 1e-6, "%s on %s", lossName, name)
			}
			l, err := objective.Linearize(theta)
			require.NoError(t, err)
			require.Less(
				t,
				matrix.Gap(matrix.Scaled(2, matrix.Mul(l.Jacobian.T(), mat.NewVecDense(len(l.Residuals), l.Residuals))), want),
				1e-10,
				lossName,
			)
		}
	}
}

// scalarStack holds x = 1 and then x = 0.7, for x' = u₁ + u₂ with dt = 0.1, so that e = 0.1·√q − 0.3.
func scalarStack() *losses.Stack {
	one := mat.NewDense(1, 1, []float64{1})
	plant := losses.Plant{A: mat.NewDense(1, 1, nil), Dt: 0.1}
	stack, err := losses.NewStack(losses.Model{Plant: plant, B: one, OtherB: one}, losses.Prediction, 2)
	if err != nil {
		log.Fatal(err)
	}
	for _, x := range []float64{1, 0.7} {
		if err := stack.Push([]float64{x}, []float64{0}, []float64{0}); err != nil {
			log.Fatal(err)
		}
	}
	return stack
}

func TestLossesMatchTheirFormulas(t *testing.T) {
	for want, loss := range map[float64]losses.Loss{
		0.02: nil, 0.06: losses.Weighted([]float64{3}), 0.015: losses.Huber(0.1), 2.02: losses.Regularised(nil, 0.5, []float64{3}),
	} {
		_, objective := gradientOf(
			t,
			losses.Problem{Stack: scalarStack(), Weights: losses.Diagonal(1), Loss: loss},
			nil,
			[]float64{1},
		)
		got, err := objective.Loss([]float64{1})
		require.NoError(t, err)
		require.InEpsilon(t, want, got, 1e-14)
	}
}

func TestAFailedSolveIsAnErrorOnEveryEngine(t *testing.T) {
	for name, engine := range engines {
		_, objective := gradientOf(t, losses.Problem{Stack: scalarStack(), Weights: losses.Diagonal(1)}, engine, []float64{1})
		_, err := objective.Gradient(make([]float64, 1), []float64{-1})
		require.Error(t, err, name)
		loss, err := objective.Loss([]float64{4})
		require.NoError(t, err, name)
		require.InEpsilon(t, 0.005, loss, 1e-12, name)
	}
}

// A loss of one's own is a few graph ops. It then works with every engine, check and agent.
func ExampleLoss() {
	fourthPower := func(errors, _ *G.Node) (*G.Node, error) {
		return G.Sum(G.Must(G.Square(G.Must(G.Square(errors)))))
	}
	objective, err := losses.NewObjective(
		losses.Problem{Stack: scalarStack(), Weights: losses.Diagonal(1), Loss: fourthPower},
		nil,
		0,
	)
	if err != nil {
		log.Fatal(err)
	}
	theta, gradient := []float64{1}, make([]float64, 1)
	if _, err := objective.Gradient(gradient, theta); err != nil {
		log.Fatal(err)
	}
	report := gradcheck.Check(gradcheck.Problem{Func: objective.Loss, X: theta, Gradient: gradient})
	fmt.Printf("%.4f: %v\n", gradient[0], report.Verdict)
	// Output: -0.0016: pass
}
