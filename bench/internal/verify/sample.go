package verify

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Sample is one loss of one agent, at one time of a run.
type Sample struct {
	Time  float64 `json:"t"`
	Agent string  `json:"agent"`
	// Kind is "prediction" or "peer-error".
	Kind string `json:"kind"`
	// Moved says that the point was moved off the estimate, where there is no gradient left to test.
	Moved bool `json:"moved"`
	*Case

	problem losses.Problem
	theta   []float64
	name    string
}

// Sampler calls visit for each of the agents' losses at about count times of a run.
// The times grow geometrically, since the estimates move most at the start.
func Sampler(s *scenario.Scenario, count int, visit func(Sample) error) func(*loop.Row) error {
	first := float64(min(max(s.LearnerOf(0).History, s.LearnerOf(1).History), s.Steps()) - 1)
	taken, next := 0, int(first)
	return func(row *loop.Row) error {
		if row.Step < next || taken == count {
			return nil
		}
		samples := samplesAt(s, row)
		for _, sample := range samples {
			// After a jump, wait for a while for the history to fill.
			if stack := sample.problem.Stack; stack.Len() < 2 || stack.Len() < stack.Cap() && row.Step < min(next+stack.Cap(), s.Steps()-1) {
				return nil
			}
		}
		taken++
		next = int(first * math.Pow(float64(s.Steps()-1)/first, float64(taken)/float64(max(count-1, 1))))
		for _, sample := range samples {
			if err := visit(sample); err != nil {
				return fmt.Errorf("at %g s: %w", row.Time, err)
			}
		}
		return nil
	}
}

func samplesAt(s *scenario.Scenario, row *loop.Row) (samples []Sample) {
	for k, agent := range row.Agents {
		if agent == nil {
			continue
		}
		for _, subject := range []int{1 - k, k} {
			problem, learns := agent.Problem(subject)
			if !learns {
				continue
			}
			q, theta := agent.Estimate(subject)
			sample := Sample{
				Time: row.Time, Agent: s.Players[k].Name, Kind: "prediction", problem: problem,
				theta: append([]float64{}, theta...), name: fmt.Sprintf("window-%d-step%d.json", k+1, row.Step),
			}
			if subject == k {
				sample.Kind = "peer-error"
			}
			if atRest(problem, theta) {
				moved := matrix.Sym(q)
				for i := range s.States {
					moved.SetSym(i, i, q.At(i, i)*(1.3+0.1*float64(i%3)))
				}
				sample.Moved = problem.Weights.Parameters(sample.theta, moved) == nil
			}
			samples = append(samples, sample)
		}
	}
	return samples
}

// atRest reports whether the residuals are so small that differences would see only their rounding.
func atRest(problem losses.Problem, theta []float64) bool {
	objective, err := losses.NewObjective(problem, losses.Analytic(), 0)
	if err != nil {
		return false
	}
	l, err := objective.Linearize(theta)
	if err != nil {
		return false
	}
	scaled := matrix.ScaleColumns(l.Jacobian, l.Scale)
	pull := matrix.Mul(scaled.T(), mat.NewVecDense(len(l.Residuals), l.Residuals))
	return kernel.MaxAbs(matrix.Data(pull)) < 1e-3*matrix.Dot(scaled, scaled)
}

// Check runs every engine on the sample.
func (s *Sample) Check(ctx context.Context) (err error) {
	s.Case, err = checkCase(ctx, s.problem, s.theta, parameterLayout(len(s.theta)))
	return err
}

// Export writes a prediction sample as a window file.
func (s *Sample) Export(folder outdir.Folder) error {
	if s.Kind != "prediction" {
		return nil
	}
	return folder.JSON(s.name, WindowOf(s.problem.Stack, lsq.Matrix(s.problem.Weights, s.theta)))
}
