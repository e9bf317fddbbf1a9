package matrix

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func TestEigenvaluesMatchGonums(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 300 {
		// Sparse matrices have eigenvalues that balancing isolates. The diagonal keeps them apart.
		n, density, scale := 1+trial%25, []float64{1, 0.3, 0.1}[trial%3], []float64{1, 1e-150, 1e60, 1e150}[trial%4]
		m := mat.NewDense(n, n, nil)
		m.Apply(func(i, j int, _ float64) float64 {
			if i != j && random.Float64() > density {
				return 0
			}
			return scale * random.NormFloat64()
		}, m)
		got := Eigenvalues(m)
		require.Len(t, got, n)
		for _, want := range generalEigenvalues(m) {
			at := slices.IndexFunc(got, func(v complex128) bool { return cmplx.Abs(v-want) < 1e-11*scale })
			require.GreaterOrEqual(t, at, 0, "trial %d lacks %v", trial, want)
			got = slices.Delete(got, at, at+1)
		}
	}
	require.Nil(t, Eigenvalues(Diagonal(1, math.NaN())))
}
