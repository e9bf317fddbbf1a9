package autodiff

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

func TestTheSeriesAgreesWithPadeOnSmallMatrices(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 60 {
		n, size := 1+trial%6, []float64{smallNorm, 1e-2, 1e-9}[trial/6%3]
		a, e := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
		a.Apply(func(_, _ int, _ float64) float64 { return size / float64(n) * (2*random.Float64() - 1) }, a)
		e.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, e)
		got, want, series := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil), newTaylor(n)

		require.True(t, series.derivative(matrix.Data(got), matrix.Data(a), matrix.Data(e)))
		frechet(want, a, e)
		require.Less(t, matrix.Gap(got, want), 1e-14)

		require.True(t, series.exponential(matrix.Data(got), matrix.Data(a)))
		want.Exp(a)
		require.Less(t, matrix.Gap(got, want), 1e-14)
	}
	require.False(t, newTaylor(1).exponential([]float64{0}, []float64{-40}))
}
