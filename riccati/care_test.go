package riccati_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

func square(entries ...float64) *mat.Dense {
	n := int(math.Sqrt(float64(len(entries))))
	return mat.NewDense(n, n, entries)
}

func column(entries ...float64) *mat.Dense { return mat.NewDense(len(entries), 1, entries) }

func TestLyapunovMatchesTheKroneckerSystem(t *testing.T) {
	for seed := range 40 {
		random := testgame.New(seed)
		n := 1 + seed%7
		a, q := random.Matrix(n, n, 1), random.Positive(n)
		x, err := riccati.Lyapunov(a, q)
		require.NoError(t, err)

		var left, right, want mat.Dense
		left.Kronecker(a.T(), matrix.Identity(n))
		right.Kronecker(matrix.Identity(n), a.T())
		require.NoError(t, want.Solve(matrix.AddScaled(&left, 1, &right), column(matrix.Flat(matrix.Scaled(-1, q))...)))
		require.Less(t, matrix.Gap(x, square(matrix.Flat(&want)...)), 1e-10, "seed %d", seed)
	}
	_, err := riccati.Lyapunov(square(1, 0, 0, -1), matrix.Identity(2))
	require.ErrorAs(t, err, new(*riccati.SingularError))
}

func TestCAREMatchesTheDoubleIntegratorAtAnyScale(t *testing.T) {
	for _, q1 := range []float64{1e-12, 1e-3, 1, 1e9} {
		for _, q2 := range []float64{0, 1, 1e6} {
			s, err := riccati.CARE(square(0, 1, 0, 0), column(0, 1), square(q1, 0, 0, q2), nil)
			require.NoError(t, err)
			k1 := math.Sqrt(q1)
			k2 := math.Sqrt(q2 + 2*k1)
			require.InEpsilonSlice(t, []float64{k1 * k2, k1, k1, k2}, matrix.Flat(s.P[0]), 1e-14)
			require.Equal(t, riccati.Converged, s.Stop)
			require.Negative(t, real(s.Poles[0]))
		}
	}
}

// A chain of n integrators that weighs its first state has Butterworth poles, and a P with a condition near 1e17.
func TestCAREGivesButterworthGainsForAChainOfIntegrators(t *testing.T) {
	const n = 20
	a, b, q := mat.NewDense(n, n, nil), mat.NewDense(n, 1, nil), mat.NewDense(n, n, nil)
	for i := range n - 1 {
		a.Set(i, i+1, 1)
	}
	b.Set(n-1, 0, 1)
	q.Set(0, 0, 1)
	s, err := riccati.CARE(a, b, q, nil)
	require.NoError(t, err)
	want, angle := 1.0, math.Pi/(2*n)
	for i := range n {
		require.InEpsilon(t, want, s.K[0].At(0, i), 1e-13)
		want *= math.Cos(float64(i)*angle) / math.Sin(float64(i+1)*angle)
	}
}

func TestCARERecoversAPlantedSolutionWithIndefiniteQ(t *testing.T) {
	indefinite := 0
	for seed := range 60 {
		random := testgame.New(seed)
		n, m := 1+seed%8, 1+seed%3
		b, r, p := random.Matrix(n, m, 1), random.Positive(m), random.Positive(n)
		closed := matrix.AddScaled(random.Matrix(n, n, 0.3), -3, matrix.Identity(n))
		var k mat.Dense
		require.NoError(t, k.Solve(r, matrix.Mul(b.T(), p)))
		q := matrix.Sym(matrix.AddScaled(matrix.Scaled(-2, matrix.Mul(p, closed)), -1, matrix.Mul(k.T(), r, &k)))
		if !matrix.Semidefinite(q) {
			indefinite++
		}
		s, err := riccati.CARE(matrix.AddScaled(closed, 1, matrix.Mul(b, &k)), b, q, r)
		require.NoError(t, err, "seed %d", seed)
		require.Less(t, matrix.Gap(s.P[0], p), 1e-12, "seed %d", seed)
		require.Less(t, s.Residual, 1e-14)
	}
	require.Positive(t, indefinite)
}

func TestErrorsTellTheCausesApart(t *testing.T) {
	eye, b := matrix.Identity(2), column(0, 1)
	for name, c := range map[string]struct {
		a, b, q, r mat.Matrix
		want       any
	}{
		"no A":           {nil, b, eye, nil, new(*riccati.ShapeError)},
		"short B":        {eye, column(1), eye, nil, new(*riccati.ShapeError)},
		"NaN":            {square(0, math.NaN(), 0, 0), b, eye, nil, new(*riccati.NotFiniteError)},
		"asymmetric":     {eye, eye, square(1, 0.1, 0, 1), nil, new(*riccati.NotSymmetricError)},
		"singular R":     {eye, eye, eye, square(0.1, 0.3, 0.3, 0.9), new(*riccati.NotPositiveDefiniteError)},
		"unreachable":    {square(2, 0, 0, -1), b, eye, nil, new(*riccati.NotStabilisableError)},
		"free mode":      {square(0, 1, 0, 0), b, square(0, 0, 0, 1), nil, new(*riccati.ImaginaryAxisError)},
		"free vibration": {square(0, 1, -1, 0), b, square(0, 0, 0, 0), nil, new(*riccati.ImaginaryAxisError)},
		"negative Q":     {square(0), column(1), square(-1), nil, new(*riccati.ImaginaryAxisError)},
		"double root":    {square(-1), column(1), square(-1), nil, new(*riccati.ImaginaryAxisError)},
	} {
		_, err := riccati.CARE(c.a, c.b, c.q, c.r)
		require.ErrorAs(t, err, c.want, name)
	}
	_, err := riccati.CARE(square(2, 0, 0, -1), b, eye, nil)
	require.ErrorContains(t, err, "mode at 2;")
	_, err = riccati.CARE(eye, eye, square(1, 1+2e-16, 1, 1-1e-16), nil)
	require.NoError(t, err, "asymmetry and negativity at rounding level")
}

func TestRoundingDoesNotPassOffAMarginalOrUnreachableMode(t *testing.T) {
	for seed := range 200 {
		var qr mat.QR
		var rotation mat.Dense
		qr.Factorize(testgame.New(seed).Matrix(3, 3, 1))
		qr.QTo(&rotation)
		rotate := func(m mat.Matrix) mat.Matrix { return matrix.Mul(&rotation, m, rotation.T()) }
		_, err := riccati.CARE(
			rotate(matrix.Diagonal(0, 1, -2)),
			matrix.Mul(&rotation, column(1, 1, 1)),
			rotate(matrix.Diagonal(0, 1, 1)),
			nil,
		)
		require.ErrorAs(t, err, new(*riccati.ImaginaryAxisError), "seed %d", seed)
		_, err = riccati.CARE(
			rotate(matrix.Diagonal(3, 1, -2)),
			matrix.Mul(&rotation, column(0, 1, 1)),
			matrix.Identity(3),
			nil,
		)
		require.ErrorAs(t, err, new(*riccati.NotStabilisableError), "seed %d", seed)
	}
}
