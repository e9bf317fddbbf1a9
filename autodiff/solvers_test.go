package autodiff_test

import (
	"fmt"
	"log"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

type builder func(in G.Nodes) G.Nodes

// graphOf makes an input for each value, and a cost that is nonlinear in every result.
func graphOf(g *G.ExprGraph, values []mat.Matrix, build builder) autodiff.Graph {
	var graph autodiff.Graph
	for _, value := range values {
		graph.Wrt = append(graph.Wrt, G.Must(autodiff.Constant(g, value)))
	}
	graph.Cost = G.NewConstant(0.0)
	for _, result := range build(graph.Wrt) {
		graph.Cost = G.Must(G.Add(G.Must(G.Sum(G.Must(G.Sin(result)))), graph.Cost))
	}
	return graph
}

// checkAll checks the gradient to every input against differences, and returns them.
func checkAll(t *testing.T, values []mat.Matrix, build builder) (gradients [][]float64) {
	t.Helper()
	var graph autodiff.Graph
	program, err := autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
		graph = graphOf(g, values, build)
		return graph, nil
	})
	require.NoError(t, err)
	require.NoError(t, program.Run())
	for i, input := range graph.Wrt {
		x := matrix.Flat(values[i])
		gradients = append(gradients, slices.Clone(program.Gradient(input)))
		jacobian, err := program.Jacobian(graph.Cost, input)
		require.NoError(t, err)
		require.InDeltaSlice(t, gradients[i], matrix.Flat(jacobian), 1e-10, "forward mode, input %d", i)
		_, symmetric := values[i].(*mat.SymDense)
		report := gradcheck.Check(
			gradcheck.Problem{X: x, Gradient: gradients[i], Symmetric: symmetric, Func: func(x []float64) (float64, error) {
				require.NoError(t, program.Set(input, x))
				err := program.Forward()
				return program.Value(graph.Cost)[0], err
			}},
		)
		require.Equal(t, gradcheck.Pass, report.Verdict, "input %d: %v", i, report)
		require.NoError(t, program.Set(input, x))
	}
	return gradients
}

// wideGame has A, the discount, a spare weight, and then each player's B, Q, R, N and cross weight.
func wideGame(in G.Nodes, discrete bool) autodiff.Game {
	return autodiff.Game{A: in[0], Discount: in[1], Discrete: discrete, Players: []autodiff.Player{
		{B: in[3], Q: in[4], R: in[5], N: in[6], Cross: G.Nodes{nil, in[7]}},
		{B: in[8], Q: in[9], R: in[10], N: in[11], Cross: G.Nodes{in[12]}},
	}}
}

func TestNearHoldsTheOpOnAnEquilibriumThatRepelsBestResponses(t *testing.T) {
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	gradients := checkAll(t, []mat.Matrix{scalar(3)}, func(in G.Nodes) G.Nodes {
		one, near := G.Must(autodiff.Constant(in[0].Graph(), scalar(1))), G.Must(autodiff.Constant(in[0].Graph(), scalar(2)))
		p, _, err := autodiff.Nash(in[0], []autodiff.Player{{B: one, Q: one, Near: near}, {B: one, Q: one, Near: near}})
		require.NoError(t, err)
		return p[:1]
	})
	// The symmetric equilibrium has p = (a + √(a² + 3))/3, and the cost is sin p.
	root := math.Sqrt(12)
	require.InEpsilon(t, math.Cos((3+root)/3)*(1+3/root)/3, gradients[0][0], 1e-12)
}

func TestSolversHaveGradientsToEveryInputOnBothMachines(t *testing.T) {
	random := testgame.New(3)
	game := random.Game(3, 1, 2)
	first, second := game.Players[0], game.Players[1]
	small := random.Game(2, 1, 1)
	wide := []mat.Matrix{small.A, mat.NewDense(1, 1, []float64{0.8}), random.Positive(2)}
	for k, p := range small.Players {
		wide = append(wide, p.B, p.Q, p.R, random.Matrix(2, 1, 0.2), p.Cross[1-k])
	}
	equilibrium := func(discrete bool) builder {
		return func(in G.Nodes) G.Nodes {
			game := wideGame(in, discrete)
			game.Players[0].Q = G.Must(G.Add(in[2], game.Players[0].Q))
			p, k, err := autodiff.Equilibrium(game)
			require.NoError(t, err)
			return append(p, k...)
		}
	}
	finiteHorizon := func(discrete bool, length float64) builder {
		return func(in G.Nodes) G.Nodes {
			// Differences of an integration are slow, so its test leaves the later matrices constant.
			for _, value := range wide[len(in):] {
				in = append(slices.Clip(in), G.Must(autodiff.Constant(in[0].Graph(), value)))
			}
			early, late := wideGame(in, discrete), wideGame(in, discrete)
			late.A = G.Must(autodiff.MatTranspose(early.A))
			p, k, err := autodiff.FiniteHorizon(autodiff.Horizon{
				Length: length, Stages: []autodiff.Game{early, late}, Terminal: G.Nodes{nil, in[2]},
			})
			require.NoError(t, err)
			return slices.Concat(p[0], k[0], p[1], k[1])
		}
	}
	for name, c := range map[string]struct {
		values []mat.Matrix
		build  builder
	}{
		"Lyapunov": {[]mat.Matrix{game.A, first.Q}, func(in G.Nodes) G.Nodes { return G.Nodes{G.Must(autodiff.Lyapunov(in[0], in[1]))} }},
		"CARE": {[]mat.Matrix{game.A, second.B, second.Q, second.R}, func(in G.Nodes) G.Nodes {
			p, k, err := autodiff.CARE(in[0], in[1], in[2], in[3])
			require.NoError(t, err)
			return G.Nodes{p, G.Must(G.Mul(k, in[0]))}
		}},
		"Nash": {
			[]mat.Matrix{game.A, first.B, first.Q, first.R, matrix.Sym(first.Cross[1]), second.B, second.Q, second.R, second.Cross[0]},
			func(in G.Nodes) G.Nodes {
				p, k, err := autodiff.Nash(in[0], []autodiff.Player{
					{B: in[1], Q: in[2], R: in[3], Cross: G.Nodes{nil, in[4]}}, {B: in[5], Q: in[6], R: in[7], Cross: G.Nodes{in[8]}},
				})
				require.NoError(t, err)
				return append(p, k...)
			},
		},
		"DiscreteLyapunov": {[]mat.Matrix{game.A, first.Q}, func(in G.Nodes) G.Nodes {
			return G.Nodes{G.Must(autodiff.DiscreteLyapunov(in[0], in[1]))}
		}},
		"DARE": {[]mat.Matrix{game.A, second.B, second.Q, second.R}, func(in G.Nodes) G.Nodes {
			p, k, err := autodiff.DARE(in[0], in[1], in[2], in[3])
			require.NoError(t, err)
			return G.Nodes{p, k}
		}},
		"N and discount":          {wide, equilibrium(false)},
		"discrete N and discount": {wide, equilibrium(true)},
		"finite horizon":          {wide[:3], finiteHorizon(false, 0.05)},
		"discrete finite horizon": {wide, finiteHorizon(true, 4)},
		"linear algebra": {[]mat.Matrix{game.A, second.B}, func(in G.Nodes) G.Nodes {
			return G.Nodes{G.Must(autodiff.MatMul(G.Must(autodiff.MatTranspose(in[1])), G.Must(autodiff.MatInverse(in[0]))))}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			want := checkAll(t, c.values, c.build)

			g := G.NewGraph()
			graph := graphOf(g, c.values, c.build)
			gradients, err := G.Grad(graph.Cost, graph.Wrt...)
			require.NoError(t, err)
			got := make([]G.Value, len(gradients))
			for i, gradient := range gradients {
				G.Read(gradient, &got[i])
			}
			require.NoError(t, G.NewTapeMachine(g).RunAll())
			for i, value := range got {
				require.InDeltaSlice(t, want[i], value.(*tensor.Dense).Float64s(), 1e-9)
			}
		})
	}
}

func TestSolverErrorsKeepTheirTypes(t *testing.T) {
	compile := func(b mat.Matrix) (*autodiff.Program, error) {
		return autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
			eye := G.Must(autodiff.Constant(g, matrix.Identity(2)))
			p, _, err := autodiff.CARE(eye, G.Must(autodiff.Constant(g, b)), eye, nil)
			return autodiff.Graph{Outputs: G.Nodes{p}}, err
		})
	}
	_, err := compile(matrix.Identity(3))
	require.ErrorAs(t, err, new(*riccati.ShapeError))
	program, err := compile(mat.NewDense(2, 1, []float64{1, 0}))
	require.NoError(t, err)
	require.ErrorAs(t, program.Run(), new(*riccati.NotStabilisableError))
}

// How does the first player's equilibrium cost respond to the second player's Q?
func ExampleNash() {
	var cost, q *G.Node
	program, err := autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
		scalar := func(v float64) *G.Node { return G.Must(autodiff.Constant(g, mat.NewDense(1, 1, []float64{v}))) }
		q = G.Must(autodiff.Input(g, "q", 1, 1))
		p, _, err := autodiff.Nash(scalar(0), []autodiff.Player{{B: scalar(1), Q: scalar(8)}, {B: scalar(1), Q: q}})
		if err != nil {
			return autodiff.Graph{}, err
		}
		cost, err = G.Sum(p[0])
		return autodiff.Graph{Cost: cost, Wrt: G.Nodes{q}}, err
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := program.Set(q, []float64{5}); err != nil {
		log.Fatal(err)
	}
	if err := program.Run(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("cost %.4f, gradient %.4f\n", program.Value(cost)[0], program.Gradient(q)[0])
	// Output: cost 2.0000, gradient -0.1429
}
