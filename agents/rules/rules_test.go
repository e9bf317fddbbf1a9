package rules_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// linear is the loss ‖J·θ − y‖². As a filter's problem, J is one transition.
type linear struct {
	j       *mat.Dense
	y       []float64
	weights losses.Parameterisation
	elapsed int
}

func bowl() *linear {
	return &linear{
		j:       mat.NewDense(3, 2, []float64{1, 0.2, 0, 0.8, 0.3, -0.1}),
		y:       []float64{3.4, 1.6, 0.7},
		weights: losses.Diagonal(2),
		elapsed: 2,
	}
}

var bowlBottom = []float64{3, 2}

func (p *linear) Linearize(theta []float64) (*losses.Linearization, error) {
	r := matrix.Data(matrix.Mul(p.j, mat.NewVecDense(len(theta), theta)))
	floats.Sub(r, p.y)
	return &losses.Linearization{Loss: floats.Dot(r, r), Residuals: r, Jacobian: mat.DenseCopyOf(p.j)}, nil
}

func (p *linear) Transitions(theta []float64, _ int) (*losses.Transitions, error) {
	l, err := p.Linearize(theta)
	return &losses.Transitions{Linearization: *l, Phi: matrix.Identity(len(p.y))}, err
}

func (p *linear) Gradient(dst, theta []float64) (float64, error) {
	l, err := p.Linearize(theta)
	copy(dst, matrix.Data(matrix.Scaled(2, matrix.Mul(p.j.T(), mat.NewVecDense(len(p.y), l.Residuals)))))
	return l.Loss, err
}

func (p *linear) Loss(theta []float64) (float64, error) { return p.Gradient(nil, theta) }
func (p *linear) Project(theta []float64) error         { return p.weights.Project(theta, 0) }
func (p *linear) Weights() losses.Parameterisation      { return p.weights }
func (p *linear) History() (capacity, elapsed int)      { return 2, p.elapsed }

func TestFirstOrderRulesMatchTheirTextbookUpdates(t *testing.T) {
	// Each formula sums over all past gradients g[0..t], with none of the rules' recursions.
	decayed := func(g []float64, decay, power float64) (sum float64) {
		for i, v := range g {
			sum += math.Pow(decay, float64(len(g)-1-i)) * math.Pow(v, power)
		}
		return sum
	}
	last := func(g []float64) float64 { return g[len(g)-1] }
	sgd := func(g []float64) float64 { return 0.1 * last(g) }
	momentum := func(g []float64) float64 { return 0.1 * decayed(g, 0.9, 1) }
	adam := func(g []float64) float64 {
		t := float64(len(g))
		return 0.1 * (0.1 * decayed(g, 0.9, 1) / (1 - math.Pow(0.9, t))) / (math.Sqrt(0.001*decayed(g, 0.999, 2)/(1-math.Pow(0.999, t))) + 1e-8)
	}
	for name, c := range map[string]struct {
		rule rules.Rule
		step func(g []float64) float64
	}{
		"sgd":      {&rules.SGD{Rate: 0.1}, sgd},
		"momentum": {&rules.Momentum{Rate: 0.1}, momentum},
		"nesterov": {&rules.Momentum{Rate: 0.1, Decay: 0.5, Nesterov: true}, func(g []float64) float64 { return 0.1 * (last(g) + 0.5*decayed(g, 0.5, 1)) }},
		"adam":     {&rules.Adam{Rate: 0.1}, adam},
		"rmsprop":  {&rules.RMSProp{Rate: 0.1}, func(g []float64) float64 { return sgd(g) / (math.Sqrt(0.1*decayed(g, 0.9, 2)) + 1e-8) }},
		"adagrad":  {&rules.AdaGrad{Rate: 0.1}, func(g []float64) float64 { return sgd(g) / (math.Sqrt(decayed(g, 1, 2)) + 1e-8) }},
		"halving":  {rules.Scheduled(&rules.SGD{Rate: 0.1}, rules.Exponential(1)), func(g []float64) float64 { return sgd(g) / math.Exp2(float64(len(g)-1)) }},
		"inverse":  {rules.Scheduled(&rules.SGD{Rate: 0.1}, rules.InverseTime(1)), func(g []float64) float64 { return sgd(g) / float64(len(g)) }},
		"warmup":   {rules.Scheduled(&rules.Adam{Rate: 0.1}, rules.Warmup(4)), func(g []float64) float64 { return adam(g) * min(float64(len(g))/4, 1) }},
		"cosine": {rules.Scheduled(&rules.SGD{Rate: 0.1}, rules.Cosine(2)), func(g []float64) float64 {
			return sgd(g) * []float64{1, 0.5, 0}[min(len(g)-1, 2)]
		}},
		"gorgonia's vanilla":  {rules.FromSolver(gorgonia.NewVanillaSolver(gorgonia.WithLearnRate(0.1))), sgd},
		"gorgonia's momentum": {rules.FromSolver(gorgonia.NewMomentum(gorgonia.WithLearnRate(0.1))), momentum},
		"gorgonia's adam":     {rules.FromSolver(gorgonia.NewAdamSolver(gorgonia.WithLearnRate(0.1))), adam},
	} {
		require.NoError(t, rules.Validate(c.rule), name)
		problem, theta, gradient := bowl(), []float64{1, 5}, make([]float64, 2)
		var past [2][]float64
		for range 12 {
			_, _ = problem.Gradient(gradient, theta)
			want := slices.Clone(theta)
			for i, g := range gradient {
				past[i] = append(past[i], g)
				want[i] -= c.step(past[i])
			}
			require.NoError(t, c.rule.Update(theta, problem))
			require.InDeltaSlice(t, want, theta, 1e-12, name)
		}
	}
}

func TestClippingShortensStepsOfAnyRule(t *testing.T) {
	for name, rule := range map[string]rules.Rule{
		"gradient": rules.ClipGradient(&rules.SGD{Rate: 0.5}, 0.2), "sgd": rules.Clip(&rules.SGD{Rate: 1}, 0.1),
		"gauss-newton": rules.Clip(new(rules.GaussNewton), 0.1),
	} {
		theta := []float64{1, 5}
		require.NoError(t, rule.Update(theta, bowl()), name)
		require.InDelta(t, 0.1, floats.Distance(theta, []float64{1, 5}, 2), 1e-12, name)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, rule := range []rules.Rule{
		nil, new(rules.SGD), &rules.Adam{Rate: 1, Beta2: 1}, &rules.Momentum{Rate: math.NaN()}, rules.Clip(new(rules.RMSProp), 1),
		rules.Clip(new(rules.LBFGS), -1), rules.Scheduled(new(rules.LBFGS), rules.Cosine(0)), &rules.Kalman{Forgetting: 2},
		&rules.Kalman{Process: []float64{-1}}, &rules.GaussNewton{Damping: -1}, &rules.Concurrent{Blocks: 1},
		rules.FromSolver(gorgonia.NewAdamW()), rules.FromSolver(gorgonia.NewAdaGradSolver()),
	} {
		require.Error(t, rules.Validate(rule), "%#v", rule)
	}
}

func TestSolverAdapterIsRightForOneParameter(t *testing.T) {
	problem := &linear{j: mat.NewDense(1, 1, []float64{1}), y: []float64{3}}
	theirs, ours := rules.FromSolver(gorgonia.NewMomentum(gorgonia.WithLearnRate(0.1))), &rules.Momentum{Rate: 0.1}
	got, want := []float64{1}, []float64{1}
	for range 5 {
		require.NoError(t, theirs.Update(got, problem))
		require.NoError(t, ours.Update(want, problem))
	}
	require.InDelta(t, want[0], got[0], 1e-13)
}

func TestLBFGSMatchesTheDenseBFGSUpdate(t *testing.T) {
	problem := bowl()
	fit := func(iterations int) []float64 {
		theta := []float64{1, 5}
		require.NoError(t, (&rules.LBFGS{Iterations: iterations}).Update(theta, problem))
		return theta
	}
	theta, before, after := fit(1), make([]float64, 2), make([]float64, 2)
	_, _ = problem.Gradient(before, []float64{1, 5})
	_, _ = problem.Gradient(after, theta)
	s, y := mat.NewVecDense(
		2,
		[]float64{theta[0] - 1, theta[1] - 5},
	), mat.NewVecDense(
		2,
		floats.SubTo(before, after, before),
	)
	rho := 1 / mat.Dot(s, y)
	left := matrix.AddScaled(matrix.Identity(2), -rho, matrix.Mul(s, y.T()))
	inverse := matrix.AddScaled(matrix.Scaled(1/rho/mat.Dot(y, y), matrix.Mul(left, left.T())), rho, matrix.Mul(s, s.T()))
	want := floats.SubTo(make([]float64, 2), theta, matrix.Data(matrix.Mul(inverse, mat.NewVecDense(2, after))))
	require.InDeltaSlice(t, want, fit(2), 1e-12)
	require.InDeltaSlice(t, bowlBottom, fit(22), 1e-9)
}

func TestGaussNewtonMatchesTheDampedNormalEquations(t *testing.T) {
	// Its first fit must be exact, so one damped step is taken from close by, where the damping is tiny.
	problem, theta := bowl(), []float64{3.01, 1.98}
	l, _ := problem.Linearize(theta)
	var step mat.Dense
	require.NoError(
		t,
		step.Solve(
			matrix.AddScaled(matrix.Mul(problem.j.T(), problem.j), 1e-4*l.Loss, matrix.Identity(2)),
			matrix.Mul(problem.j.T(), mat.NewVecDense(3, l.Residuals)),
		),
	)
	want := floats.SubTo(make([]float64, 2), theta, matrix.Flat(&step))
	require.NoError(t, (&rules.GaussNewton{Iterations: 1, Damping: 0.01}).Update(theta, problem))
	require.InDeltaSlice(t, want, theta, 1e-14)
	require.Greater(t, floats.Distance(theta, bowlBottom, 2), 1e-10, "the damping shows")
}

func TestGaussNewtonSlidesAlongTheBoundary(t *testing.T) {
	// From a nearly singular Q, the straight step to another one that is turned away leaves no room to spare.
	want := []float64{1e-3, 0, 4}
	problem := &linear{j: matrix.Identity(3), y: want, weights: losses.Full(2), elapsed: 2}
	theta := []float64{4, 1.99999, 1}
	require.NoError(t, new(rules.GaussNewton).Update(theta, problem))
	require.InDeltaSlice(t, want, theta, 1e-12)
}

// Wrappers fit around any rule.
func Example() {
	rule := rules.Clip(rules.Scheduled(&rules.Momentum{Rate: 0.2, Decay: 0.5}, rules.InverseTime(100)), 1)
	theta, problem := []float64{1, 5}, bowl() // an agent passes a losses.Objective
	for range 60 {
		if err := rule.Update(theta, problem); err != nil {
			fmt.Println(err)
		}
	}
	fmt.Printf("%.4f\n", theta)
	// Output: [3.0000 2.0000]
}
