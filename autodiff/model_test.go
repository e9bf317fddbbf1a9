package autodiff_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// argument is one input of an op under test. A fixed one is not differentiated.
type argument struct {
	shape []int
	data  []float64
	fixed bool
}

func matrixArgument(m mat.Matrix) argument {
	rows, cols := m.Dims()
	return argument{shape: []int{rows, cols}, data: matrix.Flat(m)}
}

func randomArgument(random testgame.Source, scale float64, shape ...int) argument {
	size := 1
	for _, length := range shape {
		size *= length
	}
	return argument{shape: shape, data: matrix.Data(random.Matrix(1, size, scale))}
}

func flags(values ...float64) argument {
	return argument{shape: []int{len(values), 1}, data: values, fixed: true}
}

// holdAgainstDifferences returns the op's value, and requires both modes' derivatives by every argument to match differences.
func holdAgainstDifferences(t *testing.T, op func(in G.Nodes) (*G.Node, error), arguments ...argument) []float64 {
	t.Helper()
	var inputs, wrt G.Nodes
	var out *G.Node
	var seed []float64
	program, err := autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
		for i, a := range arguments {
			inputs = append(inputs, G.Must(autodiff.Input(g, fmt.Sprint("argument ", i), a.shape...)))
			if !a.fixed {
				wrt = append(wrt, inputs[i])
			}
		}
		out = G.Must(op(inputs))
		seed = testgame.New(1).Vector(out.Shape().TotalSize())
		cost, err := autodiff.Apply(autodiff.Op{
			Name: "weighted sum",
			Forward: func(out []float64, in [][]float64) error {
				out[0] = floats.Dot(seed, in[0])
				return nil
			},
			Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
				floats.ScaleTo(inGradients[0], outGradient[0], seed)
				return nil
			},
		}, out)
		return autodiff.Graph{Cost: cost, Wrt: wrt}, err
	})
	require.NoError(t, err)
	for i, a := range arguments {
		require.NoError(t, program.Set(inputs[i], a.data))
	}
	for i, a := range arguments {
		if a.fixed {
			continue
		}
		want := mat.NewDense(len(seed), len(a.data), nil)
		fd.Jacobian(want, func(y, x []float64) {
			require.NoError(t, program.Set(inputs[i], x))
			require.NoError(t, program.Forward())
			copy(y, program.Value(out))
		}, a.data, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-5})
		require.NoError(t, program.Set(inputs[i], a.data))
		got, err := program.Jacobian(out, inputs[i])
		require.NoError(t, err)
		require.Less(t, matrix.Gap(got, want), 1e-6, "forward mode, argument %d", i)
		require.NoError(t, program.Run())
		pulled := matrix.Mul(mat.NewDense(1, len(seed), seed), got)
		require.Less(
			t,
			matrix.Gap(mat.NewDense(1, len(a.data), program.Gradient(inputs[i])), pulled),
			1e-10,
			"reverse mode, argument %d",
			i,
		)
	}
	return program.Value(out)
}

func TestProductsAndSumsBroadcastAMatrixOverAStack(t *testing.T) {
	random := testgame.New(1)
	one, many, rows := randomArgument(random, 1, 2, 3), randomArgument(random, 1, 4, 3, 2), randomArgument(random, 1, 4, 2)
	got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
		square := G.Must(autodiff.MatMul(in[0], in[1]))
		turned := G.Must(autodiff.MatMul(G.Must(autodiff.MatTranspose(in[1])), G.Must(autodiff.MatTranspose(in[0]))))
		gram := G.Must(autodiff.MatMul(in[0], G.Must(autodiff.MatTranspose(in[0]))))
		sum := G.Must(autodiff.MatSub(G.Must(autodiff.MatAdd(gram, square)), turned))
		return autodiff.MatVec(gram, G.Must(autodiff.MatVec(G.Must(autodiff.MatInverse(sum)), in[2])))
	}, one, many, rows)
	a := mat.NewDense(2, 3, one.data)
	for i := range 4 {
		square := matrix.Mul(a, mat.NewDense(3, 2, many.data[6*i:][:6]))
		var solved mat.Dense
		sum := matrix.AddScaled(matrix.AddScaled(matrix.Mul(a, a.T()), 1, square), -1, square.T())
		require.NoError(t, solved.Solve(sum, mat.NewDense(2, 1, rows.data[2*i:][:2])))
		require.InDeltaSlice(t, matrix.Data(matrix.Mul(a, a.T(), &solved)), got[2*i:][:2], 1e-12)
	}
}

func TestAssembleJoinsScalarsAndBlocks(t *testing.T) {
	got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
		return autodiff.Assemble([][]*G.Node{{in[0], in[1]}, {in[2], in[2], in[2]}})
	}, argument{shape: []int{2, 2}, data: []float64{1, 2, 3, 4}}, argument{shape: []int{2, 1}, data: []float64{5, 6}}, argument{data: []float64{7}})
	require.Equal(t, []float64{1, 2, 5, 3, 4, 6, 7, 7, 7}, got)
}

func TestMatExpIsARotationInAnyUnits(t *testing.T) {
	exponential := func(in G.Nodes) (*G.Node, error) { return autodiff.MatExp(in[0]) }
	holdAgainstDifferences(t, exponential, randomArgument(testgame.New(2), 1, 2, 3, 3))
	for _, unit := range []float64{1, 1e9} {
		got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
			return autodiff.MatExp(G.Must(G.Mul(in[0], in[1])))
		}, argument{data: []float64{2}}, argument{shape: []int{2, 2}, data: []float64{0, unit, -1 / unit, 0}, fixed: true})
		require.InEpsilonSlice(t, []float64{math.Cos(2), unit * math.Sin(2), -math.Sin(2) / unit, math.Cos(2)}, got, 1e-14)
	}
}

func TestRecurrenceRestartsAtABreakForEveryFormOfPhi(t *testing.T) {
	random := testgame.New(3)
	drive, start, live := randomArgument(random, 1, 5, 2), randomArgument(random, 1, 5, 2), flags(1, 1, 0, 1, 0)
	for _, shape := range [][]int{nil, {5, 1}, {2, 2}, {5, 2, 2}} {
		phi := randomArgument(random, 0.7, shape...)
		got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
			return autodiff.Recurrence(in[0], in[1], in[2], in[3])
		}, phi, drive, start, live)
		var y *mat.Dense
		for i := range 5 {
			if i == 0 || live.data[i-1] == 0 {
				y = mat.NewDense(2, 1, start.data[2*i:][:2])
			}
			require.InDeltaSlice(t, matrix.Data(y), got[2*i:][:2], 1e-14, "Φ of shape %v, row %d", shape, i)
			step := matrix.Scaled(phi.data[i%len(phi.data)], matrix.Identity(2))
			if len(phi.data)%4 == 0 {
				step = mat.NewDense(2, 2, phi.data[4*i%len(phi.data):][:4])
			}
			y = matrix.AddScaled(matrix.Mul(step, y), 1, mat.NewDense(2, 1, drive.data[2*i:][:2]))
		}
	}
}

func TestDelayShiftsARampWithinEachRecord(t *testing.T) {
	ages := flags(0.5, 0.8, 0.9, 1.3, 1.35, 0, 0.2, 0.5, 0.6)
	ramp := argument{shape: []int{9, 2}}
	for _, age := range ages.data {
		ramp.data = append(ramp.data, 1+3*age, -age)
	}
	delay := func(in G.Nodes) (*G.Node, error) { return autodiff.Delay(in[0], in[1], in[2], 7) }
	got := holdAgainstDifferences(t, delay, ramp, ages, argument{data: []float64{0.27}})
	for i, age := range ages.data[2:] {
		earlier := max(age-0.27, 0)
		require.InDeltaSlice(t, []float64{1 + 3*earlier, -earlier}, got[2*i:][:2], 1e-14, "row %d", i)
	}
	holdAgainstDifferences(t, delay, randomArgument(testgame.New(4), 1, 9, 2), ages, argument{data: []float64{0.37}})
}

func TestDelayRefusesToReachPastItsMemory(t *testing.T) {
	var ages, delay *G.Node
	program, err := autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
		ages, delay = G.Must(autodiff.Input(g, "ages", 3, 1)), G.Must(autodiff.Input(g, "delay"))
		out, err := autodiff.Delay(ages, ages, delay, 1)
		return autodiff.Graph{Outputs: G.Nodes{out}}, err
	})
	require.NoError(t, err)
	require.NoError(t, program.Set(ages, []float64{5, 6, 7}))
	for value, cause := range map[float64]string{2.5: "reaches past", -0.1: "negative", math.NaN(): "NaN"} {
		require.NoError(t, program.Set(delay, []float64{value}))
		require.ErrorContains(t, program.Forward(), cause)
	}
}

func TestClipFollowsTheInputOrTheLimit(t *testing.T) {
	x := argument{shape: []int{2, 2}, data: []float64{0.5, -3, 1.5, 1.5}}
	clip := func(in G.Nodes) (*G.Node, error) { return autodiff.Clip(in[0], in[1]) }
	require.Equal(t, []float64{0.5, -1, 1, 1}, holdAgainstDifferences(t, clip, x, argument{data: []float64{1}}))
	require.Equal(
		t,
		[]float64{0.5, -2, 1, 1.5},
		holdAgainstDifferences(t, clip, x, argument{shape: []int{2, 1}, data: []float64{1, 2}}),
	)
}

func TestBestResponseSolvesEachLiveSample(t *testing.T) {
	for seed := range 6 {
		random, n := testgame.New(seed), 1+seed%3
		game := random.Game(n, 1+seed%2, 2)
		own, other := game.Players[0], game.Players[1]
		gains, live := randomArgument(random, 0.2, 3, 2, n), flags(1, 0, 1)
		got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
			players := []autodiff.Player{{B: in[1], Q: in[2], R: in[3], Cross: G.Nodes{nil, in[4]}}, {B: in[5]}}
			_, k, err := autodiff.BestResponse(autodiff.Game{A: in[0], Players: players}, 0, G.Nodes{nil, in[6]}, in[7])
			return k, err
		}, matrixArgument(game.A), matrixArgument(own.B), matrixArgument(own.Q), matrixArgument(own.R),
			matrixArgument(own.Cross[1]), matrixArgument(other.B), gains, live)
		for i, flag := range live.data {
			gain := mat.NewDense(2, n, gains.data[2*n*i:][:2*n])
			want, err := riccati.CARE(matrix.AddScaled(game.A, -1, matrix.Mul(other.B, gain)), own.B,
				matrix.AddScaled(own.Q, 1, matrix.Mul(gain.T(), own.Cross[1], gain)), own.R)
			require.NoError(t, err)
			size := len(got) / 3
			require.InDeltaSlice(t, matrix.Data(matrix.Scaled(flag, want.K[0])), got[i*size:][:size], 1e-11, "seed %d", seed)
		}
	}
}

// counted doubles its input, and counts its passes.
func counted(pure bool, forwards, backwards *int) autodiff.Op {
	return autodiff.Op{
		Name: "double", Pure: pure,
		Forward: func(out []float64, in [][]float64) error {
			*forwards++
			out[0] = 2 * in[0][0]
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			*backwards++
			inGradients[0][0] = 2 * outGradient[0]
			return nil
		},
	}
}

func TestWhatNoUnknownReachesRunsOnceAndHasNoBackwardPass(t *testing.T) {
	for pure, runs := range map[bool]int{true: 2, false: 4} {
		var forwards, backwards int
		var data, unknown *G.Node
		program, err := autodiff.Compile(func(g *G.ExprGraph) (autodiff.Graph, error) {
			data, unknown = G.Must(autodiff.Input(g, "data")), G.Must(autodiff.Input(g, "unknown"))
			cost, err := G.Mul(G.Must(autodiff.Apply(counted(pure, &forwards, &backwards), data)), unknown)
			return autodiff.Graph{Cost: cost, Wrt: G.Nodes{unknown}}, err
		})
		require.NoError(t, err)
		for i, value := range []float64{3, 3, 3, 5} {
			require.NoError(t, program.Set(data, []float64{value}))
			require.NoError(t, program.Set(unknown, []float64{float64(i)}))
			require.NoError(t, program.Run())
			require.Equal(t, []float64{2 * value}, program.Gradient(unknown))
		}
		require.Equal(t, []int{runs, 0}, []int{forwards, backwards})
	}
}

func TestBackwardStandsInForAMissingTangent(t *testing.T) {
	got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
		return autodiff.Apply(autodiff.Op{
			Name: "product and sine", Shape: []int{2},
			Forward: func(out []float64, in [][]float64) error {
				out[0], out[1] = in[0][0]*in[1][0], math.Sin(in[0][1])
				return nil
			},
			Backward: func(inGradients [][]float64, seed, _ []float64, in [][]float64) error {
				inGradients[0][0], inGradients[1][0] = seed[0]*in[1][0], seed[0]*in[0][0]
				inGradients[0][1] = seed[1] * math.Cos(in[0][1])
				return nil
			},
		}, in...)
	}, argument{shape: []int{2}, data: []float64{2, 0}}, argument{data: []float64{3}})
	require.Equal(t, []float64{6, 0}, got)
}

func TestForwardModeNeedsCurrentValues(t *testing.T) {
	var x, y *G.Node
	program, err := autodiff.Compile(func(g *G.ExprGraph) (_ autodiff.Graph, err error) {
		x = G.Must(autodiff.Input(g, "x"))
		y, err = G.Sqrt(x)
		return autodiff.Graph{Outputs: G.Nodes{y}}, err
	})
	require.NoError(t, err)
	require.NoError(t, program.Forward())
	require.ErrorIs(t, program.Differentiate(x, []float64{1}), autodiff.ErrNotFinite)
	require.NoError(t, program.Set(x, []float64{4}))
	require.ErrorContains(t, program.Differentiate(x, []float64{1}), "call Forward")
	require.NoError(t, program.Forward())
	require.NoError(t, program.Differentiate(x, []float64{2}))
	require.Equal(t, []float64{0.5}, program.Tangent(y))
}

func TestBestResponseTakesAPlantForEachSample(t *testing.T) {
	for _, discrete := range []bool{false, true} {
		random := testgame.New(7)
		a, b, q := randomArgument(random, 0.6, 3, 2, 2), randomArgument(random, 1, 3, 2, 1), random.Positive(2)
		got := holdAgainstDifferences(t, func(in G.Nodes) (*G.Node, error) {
			game := autodiff.Game{
				A:        in[0],
				Players:  []autodiff.Player{{B: in[1], Q: in[2], R: in[3]}},
				Discrete: discrete,
				Discount: in[4],
			}
			_, k, err := autodiff.BestResponse(game, 0, G.Nodes{nil}, nil)
			return k, err
		}, a, b, matrixArgument(q), argument{shape: []int{1, 1}, data: []float64{2}}, argument{data: []float64{0.9}})
		for i := range 3 {
			player := riccati.Player{B: mat.NewDense(2, 1, b.data[2*i:][:2]), Q: q, R: mat.NewDense(1, 1, []float64{2})}
			game := riccati.Game{
				A:        mat.NewDense(2, 2, a.data[4*i:][:4]),
				Players:  []riccati.Player{player},
				Discrete: discrete,
				Discount: 0.9,
			}
			want, err := riccati.Nash(game, nil)
			require.NoError(t, err)
			require.InDeltaSlice(t, matrix.Data(want.K[0]), got[2*i:][:2], 1e-11)
		}
	}
}
