package kernel

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// use switches to a family of kernels until the test ends.
func use(t testing.TB, set instructionSet) {
	t.Cleanup(func() { active = bestSupported() })
	active = set
}

// eachSet runs a test on every family of kernels that this processor has.
func eachSet(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	for set := range bestSupported() + 1 {
		use(t, set)
		t.Run(Name(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 1))) })
	}
}

// whole returns small whole numbers. Their sums and products are exact, so every right kernel gives the same.
func whole(random *rand.Rand, count int) []float64 {
	v := make([]float64, count)
	for i := range v {
		v[i] = float64(random.IntN(19) - 9)
	}
	return v
}

func normal(random *rand.Rand, count int) []float64 {
	v := make([]float64, count)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

// margin is how many entries a test watches behind a result, to catch a store past its end.
const margin = 9

func requireSame(t *testing.T, want, got []float64, what ...any) {
	t.Helper()
	if !slices.Equal(want, got) {
		require.Equal(t, want, got, fmt.Sprint(what...))
	}
}

func randomBlock(random *rand.Rand, n int) ([]float64, *mat.Dense) {
	m := mat.NewDense(n, n, normal(random, n*n))
	block := make([]float64, Stride(n)*Stride(n))
	Pad(block, m.RawMatrix().Data, n, Stride(n))
	return block, m
}

func TestProductMatchesThePortableKernelOnAllShapesAndTails(t *testing.T) {
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for rows := 1; rows <= 17; rows++ {
			for cols := 1; cols <= 66; cols++ {
				for variant := range 4 {
					inner, add := 1+random.IntN(6), variant&1 == 1
					s := shape{rows, inner, cols, cols + random.IntN(3), inner + 1, 1, cols + random.IntN(3)}
					if variant >= 2 {
						s.aRow, s.aCol = 1, rows
					}
					a, b := whole(random, rows*(inner+1)), whole(random, inner*s.bRow)
					got := whole(random, rows*s.dstRow+margin)
					want := slices.Clone(got)
					product(got, a, b, &s, -0.5, add)
					productGo(want, a, b, &s, -0.5, add)
					requireSame(t, want, got, s, add)
				}
			}
		}
	})
}

func TestPackedProductsMatchGonum(t *testing.T) {
	sizes := []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 13}
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for _, rows := range sizes {
			for _, inner := range append(sizes, maxInner+1, 3*maxInner) {
				for _, cols := range sizes {
					a := mat.NewDense(rows, inner, whole(random, rows*inner))
					b, start := whole(random, inner*cols), whole(random, rows*cols+margin)
					plain, turned := a.RawMatrix().Data, mat.DenseCopyOf(a.T()).RawMatrix().Data
					var ab mat.Dense
					ab.Mul(a, mat.NewDense(inner, cols, b))
					want := slices.Clone(start)
					for i, v := range ab.RawMatrix().Data {
						want[i] += 2 * v
					}
					check := func(name string, add func(dst []float64)) {
						got := slices.Clone(start)
						add(got[:rows*cols])
						requireSame(t, want, got, name, rows, inner, cols)
					}
					check("MatMat", func(dst []float64) { MatMat(dst, 2, plain, b, rows, cols) })
					check("MatTMat", func(dst []float64) { MatTMat(dst, 2, turned, b, rows, cols) })
					if cols == 1 {
						check("MatVec", func(dst []float64) { MatVec(dst, 2, plain, b) })
						check("MatTVec", func(dst []float64) { MatTVec(dst, 2, turned, b) })
					}
				}
			}
		}
	})
}

func TestEmptyProductsAddNothing(t *testing.T) {
	dst := []float64{1, 2, 3, 4, 5, 6}
	MatMat(dst, 1, nil, nil, 2, 3)
	MatTMat(dst, 1, nil, nil, 2, 3)
	MatVec(dst, 1, nil, nil)
	MatTVec(dst, 1, nil, nil)
	MatVec(nil, 1, nil, dst)
	MatTVec(nil, 1, nil, dst)
	require.Equal(t, []float64{1, 2, 3, 4, 5, 6}, dst)
}

func TestAShortSlicePanicsBeforeTheAssemblyRuns(t *testing.T) {
	eachSet(t, func(t *testing.T, _ *rand.Rand) {
		full, short := make([]float64, 64), make([]float64, 63)
		require.Panics(t, func() { Mul(short, full, full, 8, 8) })
		require.Panics(t, func() { Mul(full, short, full, 8, 8) })
		require.Panics(t, func() { Mul(full, full, short, 8, 8) })
		require.Panics(t, func() { MatVec(full[:8], 1, short, full[:8]) })
		require.Panics(t, func() { Combine(full, 1, full, 1, short) })
	})
}

func TestVectorKernelsMatchThePortableOnesOnAllTails(t *testing.T) {
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for count := 1; count <= 40; count++ {
			x, y, got := whole(random, count), whole(random, count), whole(random, count+margin)
			want := slices.Clone(got)
			Combine(got[:count], 2, x, -3, y)
			combineGo(want[:count], 2, x, -3, y)
			requireSame(t, want, got, "Combine", count)

			for at := range count {
				v := append(normal(random, count), 1e9)[:count]
				v[at] = -7
				require.Equal(t, 7.0, MaxAbs(v))
				v[at] = math.Inf(-1)
				require.Equal(t, math.Inf(1), MaxAbs(v))
				v[random.IntN(count)] = math.NaN()
				require.True(t, math.IsNaN(MaxAbs(v)))
			}

			for rows := 1; rows <= 9; rows++ {
				m, got := mat.NewDense(rows, count, whole(random, rows*count)), make([]float64, rows*count)
				TransposePacked(got, m.RawMatrix().Data, rows, count)
				require.True(t, mat.Equal(m.T(), mat.NewDense(count, rows, got)))
			}
			require.True(t, Same(x, slices.Clone(x)))
			require.False(t, Same(x, x[1:]) || Same(x, append(slices.Clone(x[:count-1]), 0.5)))

			stride := Stride(count)
			block, m := randomBlock(random, count)
			turned := make([]float64, len(block))
			Transpose(turned, block, stride)
			require.True(t, mat.Equal(m.T(), mat.NewDense(stride, stride, turned).Slice(0, count, 0, count)))
		}
	})
}

func TestAVX2AndAVX512GiveTheSameBits(t *testing.T) {
	if bestSupported() < avx512 {
		t.Skip("this processor has no AVX-512")
	}
	results := func(set instructionSet, n int) []float64 {
		use(t, set)
		random := rand.New(rand.NewPCG(uint64(n), 0))
		a, b, high, low := normal(random, n*n), normal(random, n*n), normal(random, n*n), make([]float64, n*n)
		MatMat(high, 0.3, a, b, n, n)
		ExtendedMatMat(high, low, a, b, n, n, true)
		Combine(a, 0.3, high, 0.7, b)
		block, _ := randomBlock(random, n)
		NewInverter(n).Invert(block)
		return slices.Concat(a, low, block)
	}
	for n := 1; n <= 140; n += 1 + n/8 {
		requireSame(t, results(avx2, n), results(avx512, n), n)
	}
}

func TestInvertGivesTheIdentity(t *testing.T) {
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for n := 1; n <= 2*smallestByPanels; n += 1 + n/8 {
			stride := Stride(n)
			a, m := randomBlock(random, n)
			inverse, got := slices.Clone(a), make([]float64, len(a))
			inverter := NewInverter(n)
			require.True(t, inverter.Invert(inverse))
			Mul(got, a, inverse, n, stride)
			logDet, sign := mat.LogDet(m)
			require.Equal(t, sign < 0, inverter.Negative)
			for i, pivot := range inverter.Pivots {
				got[i*stride+i]--
				logDet -= math.Log(pivot)
			}
			require.Less(t, MaxAbs(got), 1e-11, n)
			require.InDelta(t, 0, logDet, 1e-11, n)
		}
		require.False(t, NewInverter(2).Invert([]float64{1, 2, 2, 4}))
		require.False(t, NewInverter(64).Invert(make([]float64, 64*64)))
	})
}

func TestExtendedKeepsWhatFloat64Loses(t *testing.T) {
	var sum Extended
	sum.AddProduct(1+0x1p-30, 1-0x1p-30)
	sum.Add(-1)
	require.Equal(t, -0x1p-60, sum.Value())
}

func TestExtendedMatMatHasTwiceTheDigits(t *testing.T) {
	exact := func(v float64) *big.Float { return big.NewFloat(v).SetPrec(300) }
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for cols := 1; cols <= 18; cols++ {
			rows, inner, transposed := 1+random.IntN(4), 1+random.IntN(9), cols%2 == 0
			a, b := normal(random, rows*inner), normal(random, inner*cols)
			start := normal(random, rows*cols+margin)
			high, low := slices.Clone(start), make([]float64, len(start))
			ExtendedMatMat(high, low, a, b, rows, cols, transposed)
			for at := range start {
				gap := exact(start[at])
				for k := 0; k < inner && at < rows*cols; k++ {
					left := at/cols*inner + k
					if transposed {
						left = k*rows + at/cols
					}
					gap.Add(gap, new(big.Float).Mul(exact(a[left]), exact(b[k*cols+at%cols])))
				}
				size, _ := gap.Sub(gap, exact(high[at])).Sub(gap, exact(low[at])).Float64()
				require.InDelta(t, 0, size, 1e-29)
			}
		}
	})
}

func TestSandwichMatchesGonum(t *testing.T) {
	eachSet(t, func(t *testing.T, random *rand.Rand) {
		for trial := range 16 {
			n, dual := 3+trial/2, trial%2 == 1
			stride := Stride(n)
			_, root := randomBlock(random, n)
			var want, term mat.Dense
			want.Mul(root, root.T())
			size := stride * stride
			q, x, work := make([]float64, size), make([]float64, size), make([]float64, 2*size)
			Pad(q, want.RawMatrix().Data, n, stride)
			var factors []float64
			for i := range 1 + trial%3 {
				block, f := randomBlock(random, n)
				factors = append(factors, block...)
				if dual {
					f = mat.DenseCopyOf(f.T())
				}
				term.Product(f.T(), &want, f)
				if i == 0 {
					want.Zero()
				}
				want.Add(&want, &term)
			}
			Sandwich(x, q, factors, work, n, stride, dual)
			Unpad(work, x, n, stride)
			require.InDeltaSlice(t, want.RawMatrix().Data, work[:n*n], 1e-13*MaxAbs(x))
		}
	})
}

func BenchmarkMatMat(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	for set := range bestSupported() + 1 {
		use(b, set)
		for _, n := range []int{2, 3, 4, 12, 32, 100, 200} {
			x, y, dst := normal(random, n*n), normal(random, n*n), make([]float64, n*n)
			b.Run(fmt.Sprintf("kernels=%s/n=%d", Name(), n), func(b *testing.B) {
				for b.Loop() {
					MatMat(dst, 1, x, y, n, n)
				}
				b.ReportMetric(float64(2*n*n*n*b.N)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
			})
		}
	}
}
