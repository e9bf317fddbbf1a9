package rules

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lqgames/pace/agents/internal/kalman"
	"github.com/lqgames/pace/internal/kernel"
)

// Kalman is an extended Kalman filter for θ, in square-root information form. It needs no rate.
//
// Each transition counts once. With its innovation ν and Jacobian H, both whitened
// for the noise, the information becomes Λ ← Forgetting·Λ + HᵀH, and θ ← θ − Λ⁻¹Hᵀν
// within the positive cone. Forgetting leads back to a prior as wide as Q itself.
//
// When the innovations are too large or too one-sided for chance, the filter drops what
// it knew and refits the present history. That is how it leaves a far-off guess and
// follows a change of Q. Like [GaussNewton], it keeps the hidden part of Q at the guess.
// It uses the noise's likelihood, and not the problem's loss. Without any noise there
// is nothing to average, and it is GaussNewton.
type Kalman struct {
	// Process and Measurement are the noise's standard deviations, per state and sample. Nil is none.
	Process, Measurement []float64
	// Forgetting is the weight that old data keep in each sample, up to 1; default 0.999.
	Forgetting float64

	filter *kalman.Filter
	exact  GaussNewton
}

func (r *Kalman) forgetting() float64 { return cmp.Or(r.Forgetting, 0.999) }

// Validate checks the settings.
func (r *Kalman) Validate() error {
	if !(r.forgetting() > 0 && r.forgetting() <= 1) {
		return fmt.Errorf("the forgetting is %v; it must be above 0 and at most 1", r.Forgetting)
	}
	noise := slices.Concat(r.Process, r.Measurement, []float64{0})
	if !kernel.Finite(noise...) || slices.Min(noise) < 0 {
		return fmt.Errorf("the noise's deviations %v and %v must be finite and not negative", r.Process, r.Measurement)
	}
	return nil
}

// Update implements [Rule], for a [LeastSquares] problem. The filter keeps its own
// mean, so a wrapper that shortens its steps only makes theta follow that more slowly.
func (r *Kalman) Update(theta []float64, problem Problem) error {
	if kernel.MaxAbs(r.Process) == 0 && kernel.MaxAbs(r.Measurement) == 0 {
		return r.exact.Update(theta, problem)
	}
	squares, err := leastSquares(problem)
	if err != nil {
		return err
	}
	if r.filter == nil {
		r.filter = kalman.New(theta, r.Process, r.Measurement, r.forgetting())
	}
	return r.filter.Update(theta, squares)
}

// StandardErrors returns the filter's own standard error for each parameter. It is
// infinite for one that a hidden direction changes. It is nil before the first update, and
// without noise. Between two learners, use the agent's, which allow for the peer's errors.
func (r *Kalman) StandardErrors() []float64 {
	if r.filter == nil {
		return nil
	}
	return r.filter.StandardErrors()
}
