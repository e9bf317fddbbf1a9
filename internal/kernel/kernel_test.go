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
		rows, portableRows := slices.Clone(a), slices.Clone(a)
		subtractRows(rows, b[:stride], sum[:n])
		subtractRowsGo(portableRows, b[:stride], sum[:n])
		require.Equal(t, portableRows, rows)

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
		require.True(t, NewInverter(n).Invert(inverse))
		Mul(got, a, inverse, n, stride)
		for i := range n {
			want[i*stride+i] = 1
		}
		require.InDeltaSlice(t, want, got, 1e-11)
	}
	require.False(t, NewInverter(2).Invert([]float64{1, 2, 2, 4}))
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

func TestSandwichMatchesGonumAndThePortableKernelToTheBit(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for trial := range 16 {
		n, dual := 3+trial/2, trial%2 == 1
		stride := Stride(n)
		_, root := randomBlock(random, n)
		var want, term mat.Dense
		want.Mul(root, root.T())
		q, x, portable, work := make([]float64, stride*stride), make([]float64, stride*stride), make([]float64, stride*stride), make([]float64, 2*stride*stride)
		Pad(q, want.RawMatrix().Data, n, stride)
		var factors []float64
		for i := range 3 {
			block, f := randomBlock(random, n)
			if factors = append(factors, block...); dual {
				f = mat.DenseCopyOf(f.T())
			}
			if term.Product(f.T(), &want, f); i == 0 {
				want.Zero()
			}
			want.Add(&want, &term)
		}
		Sandwich(x, q, factors, work, n, stride, dual)
		if dual {
			sandwichAny(portable, q, factors, work, n, stride, stride, 1)
		} else {
			sandwichAny(portable, q, factors, work, n, stride, 1, stride)
		}
		require.Equal(t, portable, x)
		Unpad(work, x, n, stride)
		require.InDeltaSlice(t, want.RawMatrix().Data, work[:n*n], 1e-13*MaxAbs(x))
	}
}
