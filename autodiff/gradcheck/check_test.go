package gradcheck_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
)

// traceProblem is f(X) = tr(WX) + Σ sin(Xᵢⱼ), with its gradient.
func traceProblem(seed int, symmetric bool) gradcheck.Problem {
	random := testgame.New(seed)
	var w, x mat.Matrix = random.Matrix(3, 3, 1), random.Matrix(3, 3, 1)
	if symmetric {
		w, x = matrix.Sym(w), matrix.Sym(x)
	}
	weights := matrix.Flat(w)
	p := gradcheck.Problem{
		X: matrix.Flat(x), Columns: 3, Symmetric: symmetric, Factors: map[string]float64{"N": 15, "dt": 0.01},
		Func: func(x []float64) (float64, error) {
			sum := floats.Dot(weights, x)
			for _, v := range x {
				sum += math.Sin(v)
			}
			return sum, nil
		},
	}
	for i, v := range p.X {
		p.Gradient = append(p.Gradient, weights[i]+math.Cos(v))
	}
	return p
}

func TestEveryPlantedBugIsCaught(t *testing.T) {
	times := func(factor float64) func([]float64) { return func(g []float64) { floats.Scale(factor, g) } }
	offDiagonal := func(factor float64) func([]float64) {
		return func(g []float64) { floats.Mul(g, []float64{1, factor, factor, factor, 1, factor, factor, factor, 1}) }
	}
	for _, bug := range []struct {
		name, mistake string
		symmetric     bool
		plant         func(g []float64)
	}{
		{"sign", "sign is flipped", true, times(-1)},
		{"times 2", "multiplied by 2", true, times(2)},
		{"sum for mean", "multiplied by N", true, times(15)},
		{"no dt", "divided by dt", false, times(100)},
		{"minus a half", "divided by 2, and the sign", false, times(-0.5)},
		{"odd factor", "factor of 1.07", false, times(1.07)},
		{"doubled", "doubled", true, offDiagonal(2)},
		{"halved", "halved", true, offDiagonal(0.5)},
		{"diagonal only", "", true, offDiagonal(0)},
		{"transposed", "transposed", false, func(g []float64) { copy(g, matrix.Flat(mat.NewDense(3, 3, g).T())) }},
		{"not symmetrised", "not symmetrised", true, func(g []float64) { g[1], g[3] = g[1]+1, g[3]-1 }},
		{"detached", "all zeros", false, times(0)},
		{"swapped", "", false, func(g []float64) { g[0], g[4] = g[4], g[0] }},
		{"shifted", "", false, func(g []float64) { copy(g, g[1:]) }},
		{"last entry lost", "", false, func(g []float64) { g[8] = 0 }},
		{"NaN", "", false, func(g []float64) { g[2] = math.NaN() }},
		{"0.01 % in the leading entry", "", false, func(g []float64) {
			g[slices.IndexFunc(g, func(v float64) bool { return math.Abs(v) == floats.Norm(g, math.Inf(1)) })] *= 1.0001
		}},
	} {
		for seed := range 20 {
			p := traceProblem(seed, bug.symmetric)
			require.Equal(t, gradcheck.Pass, gradcheck.Check(p).Verdict)
			bug.plant(p.Gradient)
			report := gradcheck.Check(p)
			require.Equal(t, gradcheck.Fail, report.Verdict, "%s, seed %d", bug.name, seed)
			require.Contains(t, report.Mistake, bug.mistake, bug.name)
		}
	}
}

// rightGradient draws scale·(Σ φ(aₖᵀ(x/units)) + offset), from easy to badly scaled, tiny or stationary.
func rightGradient(seed int) (p gradcheck.Problem, stationary bool) {
	random := testgame.New(seed)
	n := 1 + random.IntN(6)
	decades := func(span float64) float64 { return math.Pow(10, span*(2*random.Float64()-1)) }
	scale, offset, units, z := 1.0, 0.0, slices.Repeat([]float64{1}, n), random.Vector(n)
	switch seed % 5 {
	case 1:
		scale = decades(100)
	case 2:
		for i := range units {
			units[i] = decades(6)
		}
	case 3:
		offset, z[0] = decades(4), 0
	}
	stationary = seed%5 == 4
	rows, centres := random.Matrix(n+2, n, 1), random.Vector(n+2)
	shape := [][2]func(float64) float64{
		{func(v float64) float64 { return v * v }, func(v float64) float64 { return 2 * v }},
		{math.Cos, func(v float64) float64 { return -math.Sin(v) }},
		{math.Cosh, math.Sinh},
		{func(v float64) float64 { return math.Log1p(v * v) }, func(v float64) float64 { return 2 * v / (1 + v*v) }},
	}[random.IntN(4)]
	p.X, p.Gradient = floats.MulTo(make([]float64, n), z, units), make([]float64, n)
	for k := range centres {
		if stationary {
			centres[k] = floats.Dot(rows.RawRowView(k), z)
		}
		floats.AddScaled(p.Gradient, scale*shape[1](floats.Dot(rows.RawRowView(k), z)-centres[k]), rows.RawRowView(k))
	}
	floats.Div(p.Gradient, units)
	p.Func = func(x []float64) (float64, error) {
		sum, z := offset, floats.DivTo(make([]float64, n), x, units)
		for k, centre := range centres {
			sum += shape[0](floats.Dot(rows.RawRowView(k), z) - centre)
		}
		return scale * (sum - offset), nil
	}
	return p, stationary
}

func TestNoFalseAlarmOnAThousandRightGradients(t *testing.T) {
	for seed := range 1000 {
		p, stationary := rightGradient(seed)
		report, want := gradcheck.Check(p), gradcheck.Pass
		if stationary {
			want = gradcheck.Inconclusive
		}
		require.Equal(t, want, report.Verdict, "seed %d: %v", seed, report)
		if !stationary {
			floats.Scale(1.0001, p.Gradient)
			require.Equal(t, gradcheck.Fail, gradcheck.Check(p).Verdict, "seed %d", seed)
		}
	}
}

func TestTaylorOrderAndDotProduct(t *testing.T) {
	p := traceProblem(1, true)
	right := slices.Clone(p.Gradient)
	p.Forward = func(direction []float64) (float64, error) { return floats.Dot(right, direction), nil }
	report := gradcheck.Check(p)
	require.InDelta(t, 2, report.Order, 0.05)
	require.Equal(t, gradcheck.Pass, report.Verdict)

	p.Gradient[0] += 0.01
	report = gradcheck.Check(p)
	require.InDelta(t, 1, report.Order, 0.05)
	require.Equal(t, "(1,1)", report.Entries[0].Name)

	p.Gradient = slices.Clone(right)
	right[4] += 0.01
	require.Contains(t, gradcheck.Check(p).String(), "fail: forward mode")
}

func TestWhatCannotBeTestedIsInconclusive(t *testing.T) {
	of := func(f func(float64) float64, x, gradient float64) gradcheck.Problem {
		return gradcheck.Problem{
			Func:     func(x []float64) (float64, error) { return f(x[0]), nil },
			X:        []float64{x},
			Gradient: []float64{gradient},
		}
	}
	for name, p := range map[string]gradcheck.Problem{
		"empty":    {},
		"constant": of(func(float64) float64 { return 3 }, 1, 0),
		"kink":     of(func(x float64) float64 { return max(x, 0) }, 0, 1),
		"edge":     of(math.Sqrt, 0, 1),
		"noisy":    of(func(x float64) float64 { return math.Round(math.Sin(x)*1e4) / 1e4 }, 1, math.Cos(1)),
	} {
		require.Equal(t, gradcheck.Inconclusive, gradcheck.Check(p).Verdict, name)
	}
}

type recorder struct{ message string }

func (*recorder) Helper()                             {}
func (r *recorder) Errorf(format string, args ...any) { r.message = fmt.Sprintf(format, args...) }

func TestAssert(t *testing.T) {
	cube := func(x []float64) float64 { return x[0] * x[0] * x[0] }
	gradcheck.Assert(t, cube, []float64{2}, []float64{12})
	var failed recorder
	gradcheck.Assert(&failed, cube, []float64{2}, []float64{6})
	require.Contains(t, failed.message, "divided by 2")
}

func ExampleCheck() {
	report := gradcheck.Check(gradcheck.Problem{
		Func:     func(x []float64) (float64, error) { return x[0]*x[0] + 3*x[1]*x[1], nil },
		X:        []float64{1, 2},
		Gradient: []float64{1, 6},
	})
	fmt.Println(report.Verdict)
	fmt.Println(report.Mistake)
	// Output:
	// fail
	// a constant factor of 0.5: the gradient is divided by 2
}
