package verify

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/losses"
)

// liveTolerance is the gap that fails a Live check.
const liveTolerance = 1e-6

// Live compares reverse-mode AD with the analytic sensitivities on every loss at every
// step of a run. It has solvers of its own, so it leaves the run as it is.
type Live struct {
	Passed  bool `json:"passed"`
	Checked int  `json:"checked"`
	// Skipped counts gradients that were too near their own rounding error to compare.
	Skipped    int     `json:"skipped"`
	LargestGap float64 `json:"largest_gap"`
	At         float64 `json:"at"`

	pairs [2][2]*[2]*losses.Objective
}

// Watch checks a step.
func (l *Live) Watch(row *loop.Row) error {
	for k, agent := range row.Agents {
		for subject := 0; agent != nil && subject < len(row.Agents); subject++ {
			problem, learns := agent.Problem(subject)
			if !learns || problem.Stack.Len() < 2 {
				continue
			}
			_, theta := agent.Estimate(subject)
			if err := l.compare(&l.pairs[k][subject], problem, theta, row.Time); err != nil {
				return fmt.Errorf("the gradient check at %g s: %w", row.Time, err)
			}
		}
	}
	l.Passed = l.Checked > 0 && l.LargestGap <= liveTolerance
	return nil
}

func (l *Live) compare(pair **[2]*losses.Objective, problem losses.Problem, theta []float64, time float64) (err error) {
	if *pair == nil {
		*pair = new([2]*losses.Objective)
		for i, engine := range []losses.Engine{losses.Implicit(), losses.Analytic()} {
			if (*pair)[i], err = losses.NewObjective(problem, engine, 0); err != nil {
				return err
			}
		}
	}
	var gradients [2][]float64
	for i, objective := range *pair {
		gradients[i] = make([]float64, len(theta))
		if _, err := objective.Gradient(gradients[i], theta); err != nil {
			return err
		}
	}
	linear, err := (*pair)[1].Linearize(theta)
	if err != nil {
		return err
	}
	rounding := make([]float64, len(theta))
	for i, level := range linear.Rounding {
		for j, slope := range linear.Jacobian.RawRowView(i) {
			rounding[j] += 2 * level * math.Abs(slope)
		}
	}
	if kernel.MaxAbs(gradients[1])*liveTolerance <= 10*floats.Max(rounding) {
		l.Skipped++
		return nil
	}
	if l.Checked++; gap(gradients[0], gradients[1]) > l.LargestGap {
		l.LargestGap, l.At = gap(gradients[0], gradients[1]), time
	}
	return nil
}

func (l *Live) String() string {
	return fmt.Sprintf("AD against analytic sensitivities: the largest gap in %d gradients is %.1e of the gradient's size, at %g s. %d more were down to rounding.",
		l.Checked, l.LargestGap, l.At, l.Skipped)
}
