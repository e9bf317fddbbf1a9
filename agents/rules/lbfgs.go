package rules

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// LBFGS fits the history by limited-memory BFGS steps, each halved until the loss falls.
// With no curvature pairs it tries θ − 2L·g/‖g‖², which reaches the minimum of a round
// quadratic that is zero there. It needs no rate. Like [GaussNewton], it fits once each
// time the history has been renewed, damps fits that undo each other, and has no memory to average noise with.
type LBFGS struct {
	Memory     int // the pairs kept; default 8
	Iterations int // at most, in one fit; default 40

	cadence        cadence
	relaxation     relaxation
	steps, changes [][]float64
}

func (r *LBFGS) iterations() int { return cmp.Or(r.Iterations, 40) }

// Validate checks the settings.
func (r *LBFGS) Validate() error {
	return errors.Join(
		positive("the memory", float64(cmp.Or(r.Memory, 8))),
		positive("the number of iterations", float64(r.iterations())),
	)
}

// Update implements [Rule]. A problem without a history is fitted every time.
func (r *LBFGS) Update(theta []float64, problem Problem) error {
	history, ok := historyOf(problem)
	if !ok {
		return r.fit(theta, problem)
	}
	if !r.cadence.due(history) {
		return nil
	}
	fit := slices.Clone(theta)
	if err := r.fit(fit, problem); err != nil {
		return err
	}
	r.relaxation.adopt(theta, fit, slices.Repeat([]float64{1}, len(theta)))
	return nil
}

func (r *LBFGS) fit(theta []float64, problem Problem) error {
	r.steps, r.changes = nil, nil // they describe a history that has passed
	gradient := make([]float64, len(theta))
	loss, err := problem.Gradient(gradient, theta)
	for i := 0; err == nil && i < r.iterations() && floats.Dot(gradient, gradient) > 0; i++ {
		lower := r.step(theta, gradient, loss, problem)
		if lower < loss {
			loss = lower
		} else if r.steps == nil {
			break
		} else {
			r.steps, r.changes = nil, nil // at a bound they can point uphill
		}
	}
	return err
}

// step moves theta and its gradient to a lower loss, if it finds one, and returns the loss.
func (r *LBFGS) step(theta, gradient []float64, loss float64, problem Problem) float64 {
	direction, trial, next := r.direction(gradient, loss), make([]float64, len(theta)), make([]float64, len(theta))
	for length := 1.0; length > 1e-3; length /= 2 {
		// A trial that cannot be solved is only too long a step.
		if problem.Project(floats.AddScaledTo(trial, theta, -length, direction)) != nil {
			continue
		}
		step := floats.SubTo(make([]float64, len(theta)), trial, theta)
		lower, err := problem.Gradient(next, trial)
		if err != nil || !(lower < loss+1e-4*min(floats.Dot(gradient, step), 0)) {
			continue
		}
		if change := floats.SubTo(
			make([]float64, len(theta)),
			next,
			gradient,
		); floats.Dot(
			step,
			change,
		) > 1e-10*floats.Norm(
			step,
			2,
		)*floats.Norm(
			change,
			2,
		) {
			from := max(len(r.steps)+1-cmp.Or(r.Memory, 8), 0)
			r.steps, r.changes = append(r.steps[from:], step), append(r.changes[from:], change)
		}
		copy(theta, trial)
		copy(gradient, next)
		return lower
	}
	return loss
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
