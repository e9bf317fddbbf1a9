package rules

import (
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// FromSolver makes a rule of a gorgonia Solver, which must serve no other rule.
// It refuses AdamW and AdaGrad, whose updates are wrong in gorgonia v0.9.18.
func FromSolver(solver gorgonia.Solver) Rule { return &solverRule{solver: solver} }

type solverRule struct {
	solver          gorgonia.Solver
	value, gradient *tensor.Dense
}

func (r *solverRule) Validate() error {
	switch r.solver.(type) {
	case nil:
		return errors.New("the solver is nil")
	case *gorgonia.AdamW, *gorgonia.AdaGradSolver:
		return fmt.Errorf("the update of %T is wrong; use rules.Adam or rules.AdaGrad", r.solver)
	}
	return nil
}

func (r *solverRule) Value() gorgonia.Value         { return r.value }
func (r *solverRule) Grad() (gorgonia.Value, error) { return r.gradient, nil }

func (r *solverRule) Update(theta []float64, problem Problem) (err error) {
	if err := r.Validate(); err != nil {
		return err
	}
	if r.value == nil {
		// A spare entry keeps one parameter off gorgonia's scalar paths, where Momentum is wrong.
		size := max(len(theta), 2)
		r.value, r.gradient = tensor.New(
			tensor.WithBacking(make([]float64, size)),
		), tensor.New(
			tensor.WithBacking(make([]float64, size)),
		)
	}
	copy(r.value.Float64s(), theta)
	if _, err := problem.Gradient(r.gradient.Float64s()[:len(theta)], theta); err != nil {
		return err
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in %T: %v", r.solver, cause)
		}
	}()
	if err := r.solver.Step([]gorgonia.ValueGrad{r}); err != nil {
		return err
	}
	copy(theta, r.value.Float64s())
	return nil
}
