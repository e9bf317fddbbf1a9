package fit_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/bench/internal/fit"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// recording says how a game at its equilibrium is logged.
type recording struct {
	seed, trials, rows int
	logged             []int
	uneven             bool
	// The players act on the true state, with motor noise, and the log holds a noisy one.
	sensor, motor float64
	distort       func(u float64) float64
	// nash is the equilibrium, if it is not the usual one.
	nash *riccati.Solution
}

func load(t testing.TB, name string, overrides ...string) *scenario.Scenario {
	s, err := scenario.Load(name, scenario.ForFit, overrides...)
	require.NoError(t, err)
	return s
}

func (r recording) of(t testing.TB, s *scenario.Scenario) *logs.Data {
	game, random, n := s.Game(), testgame.New(r.seed), len(s.A)
	nash, err := riccati.Nash(game, nil)
	require.NoError(t, err)
	nash = cmp.Or(r.nash, nash)
	d, plant := &logs.Data{States: n}, s.Plant()
	plant.Dt = 0.02
	phi, g, _ := plant.Discretise()
	for trial := range r.trials {
		x, time := random.Vector(n), 0.0
		for row := range r.rows {
			if r.uneven {
				plant.Dt = 0.01 + 0.02*random.Float64()
				phi, g, _ = plant.Discretise()
			}
			d.Time, d.Starts, d.Trial = append(d.Time, time), append(d.Starts, row == 0), append(d.Trial, int32(trial))
			d.X = append(d.X, floats.AddScaledTo(make([]float64, n), x, r.sensor, random.Vector(n))...)
			next, force := make([]float64, n), make([]float64, n)
			d.Inputs = 0
			for k, gain := range nash.K {
				u := random.Vector(gain.RawMatrix().Rows)
				floats.Scale(r.motor, u)
				kernel.MatVec(u, -1, matrix.Data(gain), x)
				for i := range u {
					if r.distort != nil {
						u[i] = r.distort(u[i])
					}
					if d.U = append(d.U, math.NaN()); slices.Contains(r.logged, d.Inputs) {
						d.U[len(d.U)-1] = u[i]
					}
					d.Inputs++
				}
				kernel.MatVec(force, 1, slices.Concat(s.Players[k].B...), u)
			}
			kernel.MatVec(next, 1, matrix.Data(phi), x)
			kernel.MatVec(next, 1, matrix.Data(g), force)
			x, time = next, time+plant.Dt
		}
	}
	return d
}

func fitted(t *testing.T, s *scenario.Scenario, data *logs.Data) *fit.Result {
	result, err := fit.Fit(t.Context(), s, data, 0)
	require.NoError(t, err)
	return result
}

func requireTruth(t *testing.T, s *scenario.Scenario, result *fit.Result, tolerance float64, what any) {
	t.Helper()
	for k, player := range result.Players {
		require.Less(t, matrix.Gap(scenario.Sym(player.QEstimate), scenario.Sym(s.Players[k].Q)), tolerance, what)
	}
}

func TestExactDataGiveTheCosts(t *testing.T) {
	for _, c := range []struct {
		run []string
		recording
	}{
		{[]string{"hri"}, recording{logged: []int{0, 1}}},
		{[]string{"hri", "integrator=exact", "players.*.guess=1e6"}, recording{logged: []int{0}, uneven: true}},
		{[]string{"hri", "players.robot.learn=null", "players.robot.cross={human: 0.3}"}, recording{uneven: true}},
		{[]string{"hri", "players=[{b: [0, 0.2], q: {diag: [9, 4]}, learn: diagonal}]"}, recording{}},
		{[]string{"steering-printed"}, recording{}},
		{[]string{"carry", "players.0.learn=cholesky"}, recording{logged: []int{1, 2}}},
	} {
		s := load(t, c.run[0], c.run[1:]...)
		c.trials, c.rows = 2, 100
		result := fitted(t, s, c.of(t, s))
		requireTruth(t, s, result, 1e-8, c.run)
		require.Empty(t, result.Warnings, c.run)
		for _, heldOut := range result.HeldOut {
			require.Less(t, max(heldOut.Model, heldOut.LeastSquares), 1e-8, c.run)
		}
	}
}

func TestRandomGamesAreRecovered(t *testing.T) {
	for seed := range 24 {
		n, random := 2+seed%3, testgame.New(seed)
		s := load(t, "hri")
		s.States, s.A, s.Integrator = strings.Split("abcd"[:n], ""), matrix.Rows(random.Matrix(n, n, 0.6)), "exact"
		var logged []int
		for k := range s.Players {
			p, m, diagonal := &s.Players[k], 1+random.IntN(2), make([]float64, n)
			for i := range diagonal {
				diagonal[i] = 0.5 + 4*random.Float64()
			}
			p.B, p.R, p.Q = matrix.Rows(
				random.Matrix(n, m, 1),
			), matrix.Rows(
				random.Positive(m),
			), matrix.Rows(
				matrix.Diagonal(diagonal...),
			)
			p.Shape, p.Guess = matrix.Rows(matrix.Identity(n)), matrix.Rows(matrix.Identity(n))
		}
		if seed%2 == 0 {
			logged = []int{0, 1, 2, 3}
		} else {
			s.Players[0].Learn = ""
		}
		requireTruth(t, s, fitted(t, s, recording{seed: seed, trials: 1, rows: 150, logged: logged}.of(t, s)), 1e-6, seed)
	}
}

func TestLostRowsAndUnmarkedJumpsAreNotFittedAcross(t *testing.T) {
	s := load(t, "hri", "players.robot.learn=null")
	d := recording{seed: 3, trials: 2, rows: 100}.of(t, s)
	for row := 100; row < 200; row++ {
		d.Time[row], d.Starts[row], d.Trial[row] = d.Time[row]+2, false, 0
	}
	d.Time, d.Starts, d.Trial = slices.Delete(
		d.Time,
		20,
		23,
	), slices.Delete(
		d.Starts,
		20,
		23,
	), slices.Delete(
		d.Trial,
		20,
		23,
	)
	d.X, d.U = slices.Delete(d.X, 40, 46), slices.Delete(d.U, 40, 46)
	result := fitted(t, s, d)
	requireTruth(t, s, result, 1e-8, "")
	require.Contains(t, result.Notes[0], "1 gaps in time; the first is at t = 0.46")
	require.Contains(t, result.Notes[1], "1 unmarked jumps of the state; the first is at t = 2")
}

func TestDoubtsComeFirst(t *testing.T) {
	both := recording{trials: 5, rows: 100, logged: []int{0, 1}}
	wavy := both
	wavy.distort = func(u float64) float64 { return 10 * math.Sin(u/3) }
	for _, c := range []struct {
		want, truth string
		overrides   []string
		recording
	}{
		{"cannot tell these costs apart: only 2 of the 4", "hri", nil, recording{trials: 2, rows: 100}},
		{"Hidden: human Q[1,2]", "hri", []string{"players.0.learn=full"}, both},
		{"LQ model of this form fits badly", "carry", []string{"players.*.learn=diagonal"}, recording{trials: 5, rows: 100, logged: []int{0, 1, 2, 3}}},
		{"even a free linear gain misses", "hri", nil, wavy},
		{"the plant does not match", "hri", []string{"a.0.1=10"}, both},
	} {
		s := load(t, c.truth, c.overrides...)
		result := fitted(t, s, c.of(t, load(t, c.truth)))
		require.Contains(t, strings.Join(result.Warnings, "\n"), c.want)
		require.True(t, strings.HasPrefix(strings.Split(result.Page(s).String(), "\n")[2], "Warning:"))
	}
}

func TestPopulationWithAKnownPeerIsCoveredByItsIntervals(t *testing.T) {
	slow(t)
	for _, logged := range [][]int{nil, {0}} {
		s := load(t, "hri", "players.robot.learn=null")
		covered, total := 0.0, 0.0
		for seed := range 100 {
			result := fitted(
				t,
				s,
				recording{seed: seed, trials: 8, rows: 100, logged: logged, sensor: 0.002, motor: 0.5}.of(t, s),
			)
			require.Empty(t, result.Warnings, seed)
			for i, p := range result.Players[0].Parameters {
				if total++; math.Abs(p.Estimate-s.Players[0].Q[i][i]) < 1.96**p.StandardError {
					covered++
				}
			}
		}
		t.Logf("inputs %v: covered %.1f %%", logged, 100*covered/total)
		require.InDelta(t, 0.94, covered/total, 0.05)
	}
}

func BenchmarkFit(b *testing.B) {
	for _, rows := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprintf("rows=%d", rows), func(b *testing.B) {
			s := load(b, "hri")
			data := recording{trials: rows / 200, rows: 200, logged: []int{0, 1}, sensor: 0.002, motor: 0.5}.of(b, s)
			b.ReportAllocs()
			for b.Loop() {
				_, err := fit.Fit(b.Context(), s, data, 0)
				require.NoError(b, err)
			}
		})
	}
}
