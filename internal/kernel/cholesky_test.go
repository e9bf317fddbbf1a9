package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func TestCholeskySolvesAndMeasuresItsPivots(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for m := 1; m <= 9; m++ {
		root, x := mat.NewDense(m, 2*m, normal(random, 2*m*m)), mat.NewDense(m, 10-m, normal(random, m*(10-m)))
		var a, right mat.Dense
		a.Mul(root, root.T())
		right.Mul(&a, x)
		factors, got := slices.Clone(a.RawMatrix().Data), right.RawMatrix().Data
		require.Positive(t, Cholesky(factors, m))
		SolveLower(got, factors, m)
		SolveUpper(got, factors, m)
		require.InDeltaSlice(t, x.RawMatrix().Data, got, 1e-12)
	}
	require.Equal(t, 0.75, Cholesky([]float64{4, 1, 1, 1}, 2))
	require.Zero(t, Cholesky([]float64{1, 2, 2, 4}, 2))
	require.Zero(t, Cholesky([]float64{math.NaN()}, 1))
}
