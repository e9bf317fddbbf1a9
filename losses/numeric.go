package losses

import (
	"fmt"
	"math"

	"github.com/lqgames/pace/internal/diff"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/visible"
)

type numeric struct {
	*predictor
	head               *head
	moved, uncertainty []float64
	diagonal           []float64
}

func newNumeric(problem Problem) (Evaluator, error) {
	h, err := newHead(problem)
	n, count := problem.Weights.Dims()
	return &numeric{
		predictor: newPredictor(problem), head: h,
		moved: make([]float64, count), uncertainty: make([]float64, count), diagonal: make([]float64, n),
	}, err
}

func (d *numeric) loss(theta []float64) (float64, error) {
	if err := d.predict(theta); err != nil {
		return 0, err
	}
	return d.head.evaluate(d.errors, theta, false)
}

func (d *numeric) Evaluate(gradient, theta []float64) (float64, error) {
	loss, err := d.loss(theta)
	if err != nil || gradient == nil {
		return loss, err
	}
	q := d.weights.matrix(theta)
	for i := range d.diagonal {
		d.diagonal[i] = math.Abs(q[i*d.n+i])
	}
	visible.FillZeros(d.diagonal)
	for k, centre := range theta {
		step := 0.02 * visible.Scale(d.weights.derivative(theta, k), d.diagonal)
		along := func(v float64) float64 {
			copy(d.moved, theta)
			d.moved[k] = v
			value, err := d.loss(d.moved)
			if err != nil {
				return math.NaN()
			}
			return value
		}
		estimate := diff.Quick(along, centre, step)
		// A weight near zero may matter so little that only a far longer step rises above rounding.
		for tries := 0; tries < 3 && estimate.Error > 1e-9*math.Abs(estimate.Value); tries++ {
			step *= 300
			longer := diff.Quick(along, centre, step)
			if !(longer.Error < estimate.Error && math.Abs(longer.Value-estimate.Value) < 100*estimate.Error) {
				break
			}
			estimate = longer
		}
		if !kernel.Finite(estimate.Error) {
			return 0, fmt.Errorf("no central difference for parameter %d: the Riccati equation has no solution on one side; use another engine here", k+1)
		}
		gradient[k], d.uncertainty[k] = estimate.Value, estimate.Error
	}
	return loss, nil
}
