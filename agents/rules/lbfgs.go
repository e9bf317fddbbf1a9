package rules

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// LBFGS takes one limited-memory BFGS step a sample, halved until the loss falls.
// Both gradients of a curvature pair come from one history, so that the moving
// history does not pass for curvature. With no pairs it tries θ − 2L·g/‖g‖², which
// reaches the minimum of a round quadratic that is zero there. It needs no rate.
type LBFGS struct {
	Memory int // the pairs kept; default 8

	steps, changes [][]float64
}

// Validate checks the settings.
func (r *LBFGS) Validate() error { return positive("the memory", float64(cmp.Or(r.Memory, 8))) }

// Update implements [Rule].
func (r *LBFGS) Update(theta []float64, problem Problem) error {
	gradient, trial, next := make([]float64, len(theta)), make([]float64, len(theta)), make([]float64, len(theta))
	loss, err := problem.Gradient(gradient, theta)
	if err != nil || floats.Dot(gradient, gradient) == 0 {
		return err
	}
	direction := r.direction(gradient, loss)
	for length := 1.0; length > 1e-3; length /= 2 {
		// A trial that cannot be solved is only too long a step.
		if problem.Project(floats.AddScaledTo(trial, theta, -length, direction)) != nil {
			continue
		}
		step := floats.SubTo(make([]float64, len(theta)), trial, theta)
		if lower, err := problem.Gradient(next, trial); err != nil || lower >= loss+1e-4*min(floats.Dot(gradient, step), 0) {
			continue
		}
		copy(theta, trial)
		if floats.Sub(next, gradient); floats.Dot(step, next) > 1e-10*floats.Norm(step, 2)*floats.Norm(next, 2) {
			from := max(len(r.steps)+1-cmp.Or(r.Memory, 8), 0)
			r.steps, r.changes = append(r.steps[from:], step), append(r.changes[from:], next)
		}
		return nil
	}
	r.steps, r.changes = nil, nil // they describe a history that has passed
	return nil
}

// direction applies the inverse Hessian estimate by the two-loop recursion.
func (r *LBFGS) direction(gradient []float64, loss float64) []float64 {
	direction, scale := slices.Clone(gradient), 2*loss/floats.Dot(gradient, gradient)
	shares := make([]float64, len(r.steps))
	for i, step := range slices.Backward(r.steps) {
		shares[i] = floats.Dot(step, direction) / floats.Dot(step, r.changes[i])
		floats.AddScaled(direction, -shares[i], r.changes[i])
	}
	if last := len(r.steps) - 1; last >= 0 {
		scale = floats.Dot(r.steps[last], r.changes[last]) / floats.Dot(r.changes[last], r.changes[last])
	}
	floats.Scale(scale, direction)
	for i, step := range r.steps {
		floats.AddScaled(direction, shares[i]-floats.Dot(r.changes[i], direction)/floats.Dot(step, r.changes[i]), step)
	}
	return direction
}
