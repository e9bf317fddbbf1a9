package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func randomBlock(random *rand.Rand, n int) ([]float64, *mat.Dense) {
	m := mat.NewDense(n, n, nil)
	m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
	block := make([]float64, Stride(n)*Stride(n))
	Pad(block, m.RawMatrix().Data, n, Stride(n))
	return block, m
}

func TestProductMatchesGonumAndThePortableKernelToTheBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n <= 18; n++ {
		stride := Stride(n)
		a, aMatrix := randomBlock(random, n)
		b, bMatrix := randomBlock(random, n)
		sum, sumMatrix := randomBlock(random, n)
		portable := slices.Clone(sum)
		MulTAdd(sum, a, b, n, stride)
		productGo(portable, a, b, n, stride, 1, stride, true)
		require.Equal(t, portable, sum)

		var want mat.Dense
		want.Mul(aMatrix.T(), bMatrix)
		want.Add(&want, sumMatrix)
		got := make([]float64, n*n)
		Unpad(got, sum, n, stride)
		require.InDeltaSlice(t, want.RawMatrix().Data, got, 1e-13)
	}
}

func TestInvertGivesTheIdentity(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for n := 1; n <= 13; n++ {
		stride := Stride(n)
		a, _ := randomBlock(random, n)
		inverse, got, want := slices.Clone(a), make([]float64, len(a)), make([]float64, len(a))
		require.True(t, Invert(inverse, n, stride, make([]int, n), make([]float64, n)))
		Mul(got, a, inverse, n, stride)
		for i := range n {
			want[i*stride+i] = 1
		}
		require.InDeltaSlice(t, want, got, 1e-11)
	}
	require.False(t, Invert([]float64{1, 2, 2, 4}, 2, 2, make([]int, 2), make([]float64, 2)))
}

func TestExtendedKeepsWhatFloat64Loses(t *testing.T) {
	var sum Extended
	sum.AddProduct(1+0x1p-30, 1-0x1p-30)
	sum.Add(-1)
	require.Equal(t, -0x1p-60, sum.Value())
}

func TestMaxAbsDoesNotHideNaN(t *testing.T) {
	require.True(t, math.IsNaN(MaxAbs([]float64{1, math.NaN(), math.Inf(-1)})))
	require.Equal(t, 3.0, MaxAbs([]float64{1, -3, 2}))
}
