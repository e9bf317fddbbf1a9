package verify

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
)

func randomWindow(seed int) *Window {
	random := testgame.New(seed)
	game := random.Game(3, 2, 2)
	p := game.Players[0]
	w := &Window{
		A: matrix.Rows(game.A), Dt: 0.02, Integrator: catalog.Integrators.Names()[seed%2], BSelf: matrix.Rows(game.Players[1].B),
		BPeer: matrix.Rows(p.B), RPeer: matrix.Rows(matrix.Sym(p.R)), CrossPeer: matrix.Rows(matrix.Sym(p.Cross[1])), Q: matrix.Rows(matrix.Sym(p.Q)),
	}
	for range 5 {
		w.X, w.USelf = append(w.X, random.Vector(3)), append(w.USelf, random.Vector(2))
		w.KSelf = append(w.KSelf, matrix.Rows(random.Matrix(2, 3, 0.2)))
	}
	return w
}

// The witness here edits the window's own numbers, so it also holds each key to its place in the model.
func TestAWindowsGradientToEachKeyIsTheSlopeOfItsLoss(t *testing.T) {
	for seed := range 2 {
		w := randomWindow(seed)
		check, err := CheckWindow(t.Context(), w, Keys()...)
		require.NoError(t, err)
		result, page := check.Page("window")
		require.True(t, result.Passed, result.Reason)
		require.Len(t, result.Engines["adjoint"].Gradients, 1, "adjoint covers q alone")
		require.Contains(t, page.String(), "adjoint is left out")

		loss := func() float64 {
			problem, theta, err := w.Problem("q")
			require.NoError(t, err)
			objective, err := losses.NewObjective(problem, nil, 0)
			require.NoError(t, err)
			value, err := objective.Loss(theta)
			require.NoError(t, err)
			return value
		}
		for key, values := range map[string]scenario.Matrix{
			"a": w.A, "b_self": w.BSelf, "b_peer": w.BPeer, "r_peer": w.RPeer, "cross_peer": w.CrossPeer, "q": w.Q,
		} {
			var direction mat.Matrix = testgame.New(seed).Matrix(len(values), len(values[0]), 1)
			if !strings.HasPrefix(key, "a") && !strings.HasPrefix(key, "b") {
				direction = matrix.Sym(direction)
			}
			shift := func(by float64) float64 {
				for i, row := range matrix.Rows(direction) {
					floats.AddScaled(values[i], by, row)
				}
				return loss()
			}
			const h = 1e-5
			want := (shift(h) - shift(-2*h)) / (2 * h)
			shift(h)
			for _, engine := range []string{"implicit", "unrolled", "analytic", "numeric"} {
				got := matrix.Dot(matrix.FromRows(result.Engines[engine].Gradients[key]), direction)
				require.InEpsilon(t, want, got, 1e-5, "%s by %s", key, engine)
			}
		}
	}
}

func read(t *testing.T, name string, overrides ...string) *scenario.Scenario {
	t.Helper()
	source, err := scenario.Open(name, overrides...)
	require.NoError(t, err)
	s, err := source.Read(scenario.ForRun)
	require.NoError(t, err)
	return s
}

func checkLive(t *testing.T, s *scenario.Scenario) *Live {
	t.Helper()
	live := NewLive(t.Context(), s)
	_, err := loop.Run(t.Context(), s, loop.Options{Watch: live.Watch})
	require.NoError(t, err)
	return live
}

func checkRun(t *testing.T, s *scenario.Scenario) (Result, string) {
	t.Helper()
	var samples []Sample
	_, err := loop.Run(t.Context(), s, loop.Options{Watch: Sampler(s, 2, func(sample Sample) error {
		err := sample.Check(t.Context())
		samples = append(samples, sample)
		return err
	})})
	require.NoError(t, err)
	result, page := RunPage(s.Name, samples)
	_, err = json.Marshal(result)
	require.NoError(t, err)
	return result, strings.Join(strings.Fields(page.String()), " ")
}

// halved has a Derivative that every engine with a derivative rule shares, and that is half what it should be.
type halved struct{ losses.Parameterisation }

func (h halved) Derivative(dq *mat.SymDense, theta []float64, i int) {
	h.Parameterisation.Derivative(dq, theta, i)
	dq.ScaleSym(0.5, dq)
}

func TestBothChecksNameAWrongParameterisation(t *testing.T) {
	require.NoError(t, catalog.Parameterisations.Add("halved", func(shape mat.Symmetric) (losses.Parameterisation, error) {
		return halved{losses.Diagonal(shape.SymmetricDim())}, nil
	}))
	s := read(t, "hri", "duration=0.4", "players.0.learn=halved")
	live := checkLive(t, s)
	require.Less(t, live.LargestGap, liveTolerance, "the engines agree with each other")
	require.ErrorContains(t, live.Err(), "Derivative of the parameterisation verify.halved")

	result, page := checkRun(t, s)
	require.Equal(t, "fail", result.Verdict)
	require.Contains(t, page, "Derivative of the parameterisation verify.halved")
}

func TestTheLiveCheckNeverTakesAnEngineForItsOwnWitness(t *testing.T) {
	for engine, witness := range map[string]string{"implicit": "analytic", "analytic": "implicit", "adjoint": "analytic"} {
		live := checkLive(t, read(t, "hri", "duration=0.3", "learner.engine="+engine))
		require.NoError(t, live.Err())
		require.Equal(t, []string{engine}, live.Engines)
		require.Equal(t, []string{"differences", witness}, live.Witnesses)
		require.Positive(t, live.LargestGap)
		require.Positive(t, live.Differences.LargestGap)
	}

	// Here the witness is the engine under another name, which shows in gradients that are equal to the bit.
	s := read(t, "hri", "duration=0.3", "learner.engine=implicit")
	live := NewLive(t.Context(), s)
	_, err := loop.Run(t.Context(), s, loop.Options{Watch: func(row *loop.Row) error {
		for loss := range lossesOf(row) {
			w, err := live.watch(loss)
			require.NoError(t, err)
			w.other = w.tested
		}
		return live.Watch(row)
	}})
	require.NoError(t, err)
	require.Equal(t, []string{"differences"}, live.Witnesses)
	require.Contains(t, live.String(), "No second engine")

	require.ErrorContains(t, checkLive(t, read(t, "hri", "duration=0.3", "learner.method=oracle")).Err(), "no derivative")
}

func TestAnExportedWindowHasTheLossOfItsSample(t *testing.T) {
	s, folder := read(t, "carry", "duration=0.5"), outdir.Folder{Path: t.TempDir()}
	_, err := loop.Run(t.Context(), s, loop.Options{Watch: Sampler(s, 1, func(sample Sample) error {
		require.NoError(t, sample.Export(folder))
		if sample.Kind != "prediction" {
			return nil
		}
		require.NoError(t, sample.Check(t.Context()))
		source, err := scenario.Open(filepath.Join(folder.Path, sample.name))
		require.NoError(t, err)
		window, err := ReadWindow(source)
		require.NoError(t, err)
		check, err := CheckWindow(t.Context(), window)
		require.NoError(t, err)
		require.InEpsilon(t, sample.Loss, check.ofQ.Loss, 1e-8)
		return nil
	})})
	require.NoError(t, err)
	written, err := filepath.Glob(filepath.Join(folder.Path, "window-*"))
	require.NoError(t, err)
	require.Len(t, written, 2)
}
