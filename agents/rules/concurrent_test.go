package rules_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
)

// regression is a linear problem of one new equation a sample, with white noise and a method Recall.
type regression struct {
	linear
	rows, values []float64
}

func newRegression() *regression {
	return &regression{linear: linear{weights: losses.Diagonal(2), elapsed: 1}}
}

func (p *regression) add(row []float64, value float64) {
	p.rows, p.values = append(p.rows, row...), append(p.values, value)
	p.j, p.y = mat.NewDense(1, 2, row), []float64{value}
	p.elapsed++
}

func (p *regression) Recall(count int) func([]float64) (*losses.Transitions, error) {
	first := max(len(p.values)-count, 0)
	kept := linear{j: mat.NewDense(len(p.values)-first, 2, p.rows[2*first:]), y: p.values[first:]}
	return func(theta []float64) (*losses.Transitions, error) {
		l, err := kept.Linearize(theta)
		return &losses.Transitions{Linearization: *l, Phi: matrix.Identity(1)}, err
	}
}

type judged interface {
	rules.Rule
	StandardErrors() []float64
	Health() rules.Health
}

// A covariance that is wrong by a factor in each update, or in each block, is off by orders of magnitude here.
func TestEstimatesAndErrorsMatchWeightedLeastSquares(t *testing.T) {
	const noise, samples = 0.3, 1280
	for name, c := range map[string]struct {
		rule       judged
		forgetting float64
	}{
		"concurrent": {new(rules.Concurrent), 1},
		"kalman":     {&rules.Kalman{Process: []float64{noise}, Forgetting: 0.997}, 0.997},
	} {
		random, problem, theta := testgame.New(1), newRegression(), []float64{3.5, 2.5}
		information, pull := mat.NewDense(2, 2, nil), mat.NewDense(2, 1, nil)
		for range samples {
			h := random.Matrix(1, 2, 1)
			y := floats.Dot(matrix.Data(h), bowlBottom) + noise*random.NormFloat64()
			information = matrix.AddScaled(matrix.Scaled(c.forgetting, information), 1/noise/noise, matrix.Mul(h.T(), h))
			pull = matrix.AddScaled(matrix.Scaled(c.forgetting, pull), y/noise/noise, h.T())
			problem.add(matrix.Data(h), y)
			require.NoError(t, c.rule.Update(theta, problem))
		}
		var covariance mat.Dense
		require.NoError(t, covariance.Inverse(information))
		want := matrix.Data(matrix.Mul(&covariance, pull))
		for i, got := range c.rule.StandardErrors() {
			// The rule estimates the noise block by block, which makes its weights differ by about a fifth.
			deviation := math.Sqrt(covariance.At(i, i))
			require.InDelta(t, want[i], theta[i], 0.6*deviation, name)
			require.InEpsilon(t, deviation, got, 0.15, name)
		}
		require.Len(t, c.rule.StandardErrors(), 2, name)
		require.Equal(t, rules.Learning, c.rule.Health().Verdict, name)
	}
}

func TestConcurrentLearnsWithoutRecall(t *testing.T) {
	random, problem, theta, rule := testgame.New(2), newRegression(), []float64{1, 5}, new(rules.Concurrent)
	for range 320 {
		row := random.Vector(2)
		problem.add(row, floats.Dot(row, bowlBottom)+0.01*random.NormFloat64())
		require.NoError(t, rule.Update(theta, &problem.linear))
	}
	require.InDeltaSlice(t, bowlBottom, theta, 4*0.01/math.Sqrt(320))
}

func TestAClippedConcurrentRuleArrivesInShortSteps(t *testing.T) {
	random, problem, theta := testgame.New(3), newRegression(), []float64{1, 5}
	rule := rules.Clip(new(rules.Concurrent), 0.1)
	for range 60 {
		row, before := random.Vector(2), slices.Clone(theta)
		problem.add(row, floats.Dot(row, bowlBottom)+1e-6*random.NormFloat64())
		require.NoError(t, rule.Update(theta, problem))
		require.LessOrEqual(t, floats.Distance(theta, before, 2), 0.1+1e-12)
	}
	require.InDeltaSlice(t, bowlBottom, theta, 1e-5)
	require.Equal(t, rules.Learning, rules.HealthOf(rule, theta, problem).Verdict)
}
