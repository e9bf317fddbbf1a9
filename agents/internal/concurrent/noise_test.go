package concurrent

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
)

// simulate returns errors w + v⁺ − Φ·v.
func simulate(random testgame.Source, phi *mat.Dense, noise Noise, count int) *series {
	n := len(noise.Process)
	draw := func(variances []float64) []float64 {
		values := random.Vector(n)
		for i, variance := range variances {
			values[i] *= math.Sqrt(variance)
		}
		return values
	}
	t := &losses.Transitions{Phi: phi}
	sensed := draw(noise.Measurement)
	for range count {
		r := draw(noise.Process)
		kernel.MatVec(r, -1, matrix.Data(phi), sensed)
		sensed = draw(noise.Measurement)
		floats.Add(r, sensed)
		t.Residuals = append(t.Residuals, r...)
	}
	t.Jacobian = mat.NewDense(count*n, 1, slices.Repeat([]float64{1}, count*n))
	return newSeries(t)
}

// denseDeviance is −2 times the log-likelihood of the errors, from their whole covariance matrix.
func denseDeviance(t *testing.T, s *series, noise Noise) (deviance float64, squares float64) {
	n, phi, sensor := s.n, mat.NewDense(s.n, s.n, s.phi), matrix.Diagonal(noise.Measurement...)
	covariance, residuals := matrix.Identity(n*s.count), slices.Clone(s.residuals)
	for i := range s.count {
		if s.outliers[i] {
			clear(s.at(residuals, i))
			continue
		}
		own := matrix.AddScaled(matrix.Mul(phi, sensor, phi.T()), 1, sensor)
		matrix.Block(covariance, i*n, i*n, n, n).Add(own, matrix.Diagonal(noise.Process...))
		if s.follows(i) {
			matrix.Block(covariance, i*n, (i-1)*n, n, n).Scale(-1, matrix.Mul(phi, sensor))
			matrix.Block(covariance, (i-1)*n, i*n, n, n).Scale(-1, matrix.Mul(sensor, phi.T()))
		}
	}
	var factors mat.Cholesky
	var solved mat.VecDense
	require.True(t, factors.Factorize(matrix.Sym(covariance)))
	require.NoError(t, factors.SolveVecTo(&solved, mat.NewVecDense(len(residuals), residuals)))
	squares = floats.Dot(residuals, solved.RawVector().Data)
	return squares + factors.LogDet(), squares
}

func TestTheFilterMatchesTheDenseLikelihoodAndItsSlopes(t *testing.T) {
	random := testgame.New(1)
	noise := Noise{Process: []float64{0.3, 0.01, 1}, Measurement: []float64{1, 2, 0.5}}
	s := simulate(random, random.Matrix(3, 3, 0.6), noise, 12)
	s.starts[4], s.outliers[8] = true, true
	w := newWhitener(s)
	require.NoError(t, w.tune(noise))
	white := w.whiten(s.residuals)
	_, want := denseDeviance(t, s, noise)
	require.InEpsilon(t, want, floats.Dot(white, white), 1e-9)
	probe := random.Vector(len(white))
	require.InEpsilon(t, floats.Dot(probe, white), floats.Dot(w.pullBack(probe), s.residuals), 1e-12)

	squares, expected := w.scores()
	for _, part := range []func(Noise) []float64{
		func(n Noise) []float64 { return n.Process }, func(n Noise) []float64 { return n.Measurement },
	} {
		for i := range s.n {
			const step = 1e-6
			var sides [2]float64
			for side, sign := range []float64{-1, 1} {
				moved := noise.atLeast(Noise{})
				part(moved)[i] += sign * step
				sides[side], _ = denseDeviance(t, s, moved)
			}
			require.InDelta(t, (sides[1]-sides[0])/(2*step), part(expected)[i]-part(squares)[i], 1e-6)
		}
	}
}

func TestNoiseIsFoundAtAnyScale(t *testing.T) {
	for seed, size := range []float64{1e-24, 1, 1e12} {
		noise := Noise{Process: []float64{0.3 * size, 4}, Measurement: []float64{size, 2}}
		w := newWhitener(simulate(testgame.New(seed), matrix.Diagonal(0.99, 0.9), noise, 4000))
		found, err := w.fitNoise(Noise{})
		require.NoError(t, err)
		require.InEpsilonSlice(t, noise.Process, found.Process, 0.2)
		require.InEpsilonSlice(t, noise.Measurement, found.Measurement, 0.2)
	}
}

func TestOnlyJumpsAndGlitchesAreOutliers(t *testing.T) {
	s := simulate(testgame.New(1), matrix.Identity(1), Noise{Process: []float64{0}, Measurement: []float64{1}}, 64)
	s.residuals[0] += 100
	s.residuals[30] += 80
	s.residuals[31] -= 80
	s.markOutliers(Noise{})
	want := make([]bool, s.count)
	want[0], want[30], want[31] = true, true, true
	require.Equal(t, want, s.outliers)
}
