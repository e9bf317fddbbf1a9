package gradcheck_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/testgame"
)

func TestEachEntryIsJudgedInItsOwnUnits(t *testing.T) {
	logs := func(x []float64) (float64, error) { return math.Log(x[0]) + math.Log(x[1]), nil }
	p := gradcheck.Problem{Func: logs, X: []float64{1, 1e9}, Gradient: []float64{1, 1e-9}}
	require.Equal(t, gradcheck.Pass, gradcheck.Check(p).Verdict)
	p.Gradient[1] = 0
	require.Equal(t, gradcheck.Fail, gradcheck.Check(p).Verdict)

	// These problems have units twelve decades apart. One entry at a time gets an error that matters in its own.
	for seed := 2; seed < 1000; seed += 5 {
		p, _ := rightGradient(seed)
		own := floats.Norm(floats.MulTo(make([]float64, len(p.X)), p.X, p.Gradient), math.Inf(1))
		i := seed / 5 % len(p.X)
		p.Gradient[i] += 1e-3 * own / p.X[i]
		require.Equal(t, gradcheck.Fail, gradcheck.Check(p).Verdict, "seed %d", seed)
	}
}

// stoppedSolver draws f(x) = Σ wᵢ·sin(yᵢ), where yᵢ solves y = map(y, aᵢᵀx) by an iteration that stops when
// no entry moves by 1e-6. Its gradient is the exact one, by the implicit function theorem.
func stoppedSolver(seed int) gradcheck.Problem {
	random := testgame.New(seed)
	n, rate := 1+random.IntN(4), 0.2+0.75*random.Float64()
	mix, weights := random.Matrix(n, n, 1), random.Vector(n)
	next := []func(y, u float64) float64{
		func(y, u float64) float64 { return rate*math.Tanh(y) + u },
		func(y, u float64) float64 { return rate*y + u },
		func(y, u float64) float64 { return 0.1 + u*u + rate*1.2*y/(1+y) },   // a scalar Riccati recursion
		func(y, u float64) float64 { return y - rate/4*(y+math.Sin(y)/2-u) }, // gradient descent
		func(y, u float64) float64 { return (y + (1+u*u)/y) / 2 },            // Newton's square root
	}[seed%5]
	solve := func(x []float64, tolerance float64) (y, u []float64) {
		y, u = slices.Repeat([]float64{1}, n), make([]float64, n)
		for i := range u {
			u[i] = floats.Dot(mix.RawRowView(i), x)
		}
		for moved, count := math.Inf(1), 0; moved > tolerance && count < 5000; count++ {
			moved = 0
			for i, old := range y {
				y[i] = next(old, u[i])
				moved = max(moved, math.Abs(y[i]-old))
			}
		}
		return y, u
	}
	p := gradcheck.Problem{X: random.Vector(n), Gradient: make([]float64, n), Func: func(x []float64) (float64, error) {
		y, _ := solve(x, 1e-6)
		sum := 0.0
		for i, w := range weights {
			sum += w * math.Sin(y[i])
		}
		return sum, nil
	}}
	y, u := solve(p.X, 0)
	for i, w := range weights {
		const h = 1e-5
		byY := (next(y[i]+h, u[i]) - next(y[i]-h, u[i])) / (2 * h)
		byU := (next(y[i], u[i]+h) - next(y[i], u[i]-h)) / (2 * h)
		floats.AddScaled(p.Gradient, w*math.Cos(y[i])*byU/(1-byY), mix.RawRowView(i))
	}
	return p
}

// stoppedSolvers counts the verdicts on exact gradients times factor.
func stoppedSolvers(t *testing.T, count int, factor float64) map[gradcheck.Verdict]int {
	verdicts := map[gradcheck.Verdict]int{}
	for seed := range count {
		p := stoppedSolver(seed)
		floats.Scale(factor, p.Gradient)
		report := gradcheck.Check(p)
		verdicts[report.Verdict]++
		if report.Verdict == gradcheck.Pass && report.Order != 0 {
			require.Greater(t, report.Order, 1.8, "seed %d", seed)
		}
	}
	t.Logf("%d gradients times %g: %v", count, factor, verdicts)
	return verdicts
}

func TestASolverThatStopsEarlyIsNoFalseAlarm(t *testing.T) {
	verdicts := stoppedSolvers(t, 30, 1)
	require.Zero(t, verdicts[gradcheck.Fail])
	require.Positive(t, verdicts[gradcheck.Inconclusive])
	require.Equal(t, 30, stoppedSolvers(t, 30, 1.1)[gradcheck.Fail])
}

func TestPopulationOfSolversThatStopEarly(t *testing.T) {
	if os.Getenv("PACE_SLOW_TESTS") == "" {
		t.Skip("set PACE_SLOW_TESTS=1")
	}
	// Where no jump can be found, the function is smooth and its slope truly is some millionths from the exact one.
	require.LessOrEqual(t, stoppedSolvers(t, 200, 1)[gradcheck.Fail], 2)
	require.Zero(t, stoppedSolvers(t, 200, 1.001)[gradcheck.Pass])
	require.Greater(t, stoppedSolvers(t, 200, 1.01)[gradcheck.Fail], 180)
}

func TestLostDigitsAreNamed(t *testing.T) {
	printed := func(digits int) func(float64) float64 {
		return func(v float64) float64 {
			rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.*g", digits, v), 64)
			return rounded
		}
	}
	// A long computation in float32 is off by some tens of its roundings, and often by nearly one factor.
	single := func(v float64) float64 { return float64(float32(v * (1 + 4e-6))) }
	for seed := range 40 {
		for _, c := range []struct {
			mistake string
			lose    func(float64) float64
		}{
			{"float32 rounding", single},
			{"float32 rounding", func(v float64) float64 { return printed(8)(single(v)) }},
			{"float32", func(v float64) float64 { return single(v) / 3 * 3.0000001 }},
			{"only 4 digits", printed(4)},
		} {
			p := traceProblem(seed, false)
			for i, v := range p.Gradient {
				p.Gradient[i] = c.lose(v)
			}
			report := gradcheck.Check(p)
			require.Equal(t, gradcheck.Fail, report.Verdict)
			require.Contains(t, report.Mistake, c.mistake)

			_, err := fmt.Sscan(report.Mistake[len(report.Mistake)-len("1e-00"):], &p.Tolerance)
			require.NoError(t, err)
			report = gradcheck.Check(p)
			require.Equal(t, gradcheck.Pass, report.Verdict, "with the tolerance that was advised")
			require.True(t, report.Order == 0 || report.Order > 1.8, "a pass with Taylor order %v", report.Order)
		}
	}
}

// A delay of a whole number of samples is such a kink: the slope jumps by little, and rounding shifts the place.
func TestAFaintKinkIsNoFalseAlarm(t *testing.T) {
	for _, offset := range []float64{0, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8} {
		for _, jump := range []float64{1e-3, 1e-2, 1} {
			report := gradcheck.Check(gradcheck.Problem{
				Func: func(x []float64) (float64, error) { return math.Exp(3*x[0]) + jump*max(x[0]-0.02-offset, 0), nil },
				X:    []float64{0.02}, Gradient: []float64{3 * math.Exp(0.06)},
			})
			require.NotEqual(t, gradcheck.Fail, report.Verdict, "a jump of %g at %g: %v", jump, offset, report)
		}
	}
}

func TestAFunctionInSinglePrecisionIsNoFalseAlarm(t *testing.T) {
	for seed := range 100 {
		p := traceProblem(seed, false)
		exact := p.Func
		p.Func = func(x []float64) (float64, error) {
			rounded := make([]float64, len(x))
			for i, v := range x {
				rounded[i] = float64(float32(v))
			}
			value, err := exact(rounded)
			return float64(float32(value)), err
		}
		report := gradcheck.Check(p)
		require.NotEqual(t, gradcheck.Fail, report.Verdict, "seed %d: %v", seed, report)
	}
}
