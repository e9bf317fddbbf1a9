package rules

import (
	"cmp"
	"errors"

	"gonum.org/v1/gonum/floats"
)

// SGD is the paper's rule: θ ← θ − Rate·g.
type SGD struct {
	Rate float64

	gradient []float64
}

// Validate checks the settings.
func (r *SGD) Validate() error { return positive("the rate", r.Rate) }

// Update implements [Rule].
func (r *SGD) Update(theta []float64, problem Problem) error {
	r.gradient = sized(r.gradient, theta)
	if _, err := problem.Gradient(r.gradient, theta); err != nil {
		return err
	}
	floats.AddScaled(theta, -r.Rate, r.gradient)
	return nil
}

// Momentum is v ← Decay·v + g, and then θ ← θ − Rate·v. With Nesterov, the step is Rate·(g + Decay·v).
type Momentum struct {
	Rate     float64
	Decay    float64 // default 0.9
	Nesterov bool

	gradient, velocity []float64
}

func (r *Momentum) decay() float64 { return cmp.Or(r.Decay, 0.9) }

// Validate checks the settings.
func (r *Momentum) Validate() error {
	return errors.Join(positive("the rate", r.Rate), fraction("the decay", r.decay()))
}

// Update implements [Rule].
func (r *Momentum) Update(theta []float64, problem Problem) error {
	r.gradient, r.velocity = sized(r.gradient, theta), sized(r.velocity, theta)
	if _, err := problem.Gradient(r.gradient, theta); err != nil {
		return err
	}
	for i, g := range r.gradient {
		r.velocity[i] = r.decay()*r.velocity[i] + g
		if r.Nesterov {
			theta[i] -= r.Rate * (g + r.decay()*r.velocity[i])
		} else {
			theta[i] -= r.Rate * r.velocity[i]
		}
	}
	return nil
}
