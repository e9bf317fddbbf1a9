package concurrent

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Problem gives the estimator its data.
type Problem interface {
	Weights() losses.Parameterisation
	Project(theta []float64) error
	History() (capacity, elapsed int)
	Transitions(theta []float64, count int) (*losses.Transitions, error)
}

// recaller is a Problem that can keep its newest transitions, as losses.Objective.Recall describes.
type recaller interface {
	Recall(count int) func(theta []float64) (*losses.Transitions, error)
}

// SpaceOf returns the space of a problem's θ, with the named unknowns of one that has them.
func SpaceOf(problem Problem) lsq.Space {
	var unknowns []losses.Unknown
	if named, ok := problem.(interface{ Unknowns() []losses.Unknown }); ok {
		unknowns = named.Unknowns()
	}
	return lsq.NewSpace(problem.Weights(), unknowns, problem.Project)
}

func plain(t *losses.Transitions) *lsq.Linearization { return (*lsq.Linearization)(&t.Linearization) }

// source evaluates a fixed stretch of transitions.
type source struct {
	at func(theta []float64) (*losses.Transitions, error)
	// linear says that it is right only to first order about centre.
	linear bool
	centre []float64
}

// newest returns the newest count transitions. Those of a problem that cannot recall last only for this update.
func (e *Estimator) newest(problem Problem, count int) source {
	from := source{linear: true, at: func(theta []float64) (*losses.Transitions, error) {
		return problem.Transitions(theta, count)
	}}
	if keeper, ok := problem.(recaller); ok {
		from = source{at: keeper.Recall(count)}
	}
	at := from.at
	from.at = func(theta []float64) (*losses.Transitions, error) {
		t, err := at(theta)
		if err == nil {
			e.mendScale(t)
		}
		return t, err
	}
	return from
}

// mendScale keeps the scale of a parameter from vanishing beside the others'. That of a weight does
// when the weight goes to zero and its state then costs nothing.
func (e *Estimator) mendScale(t *losses.Transitions) {
	const least = 1e-4
	if e.firstScale == nil {
		e.firstScale = lsq.ScaleOf(plain(t))
	}
	if t.Scale == nil {
		return
	}
	growth := floats.Max(floats.DivTo(make([]float64, len(t.Scale)), t.Scale, e.firstScale))
	for i, first := range e.firstScale {
		t.Scale[i] = max(t.Scale[i], least*min(growth, 1)*first)
	}
}

// reachOf is how far the errors move when θ changes by its scale.
func reachOf(t *losses.Transitions) float64 {
	return mat.Norm(matrix.ScaleColumns(t.Jacobian, lsq.ScaleOf(plain(t))), 2)
}

// energyOf is the sum of the squares of the states, or failing those of the errors' reach.
func energyOf(t *losses.Transitions) float64 {
	if t.States == nil {
		return reachOf(t) * reachOf(t)
	}
	return matrix.Dot(t.States, t.States) + leastNoise*leastNoise
}

// tape stands in for Recall where a problem has none. It keeps each transition as it was linearised.
type tape struct {
	newest *losses.Transitions
	// The errors are those at centre.
	centre, residuals, rounding, jacobian, states []float64
	starts                                        []bool
	elapsed                                       int
}

// add takes in the problem's newest transition.
func (t *tape) add(problem Problem, theta []float64) error {
	newest, err := problem.Transitions(theta, 1)
	if err != nil {
		return err
	}
	if t.starts == nil {
		t.centre = slices.Clone(theta)
	}
	_, elapsed := problem.History()
	residuals, jacobian := slices.Clone(newest.Residuals), matrix.Flat(newest.Jacobian)
	kernel.MatVec(residuals, 1, jacobian, floats.SubTo(make([]float64, len(theta)), t.centre, theta))
	t.residuals, t.jacobian = append(t.residuals, residuals...), append(t.jacobian, jacobian...)
	t.rounding, t.starts = append(t.rounding, newest.Rounding...), append(t.starts, elapsed != t.elapsed+1)
	if newest.States != nil {
		t.states = append(t.states, matrix.Flat(newest.States)...)
	}
	t.newest, t.elapsed = newest, elapsed
	return nil
}

// source returns all that the tape holds.
func (t *tape) source() source {
	all := *t.newest
	all.Residuals, all.Rounding, all.Starts, all.States = t.residuals, t.rounding, t.starts, nil
	all.Jacobian = mat.NewDense(len(t.residuals), len(t.centre), t.jacobian)
	if t.states != nil {
		all.States = mat.NewDense(len(t.starts), len(t.states)/len(t.starts), t.states)
	}
	return linearSource(&all, t.centre)
}

// linearSource extrapolates the transitions from the θ at which they were taken.
func linearSource(t *losses.Transitions, centre []float64) source {
	centre, jacobian := slices.Clone(centre), matrix.Flat(t.Jacobian)
	return source{linear: true, centre: centre, at: func(theta []float64) (*losses.Transitions, error) {
		moved := *t
		moved.Residuals = slices.Clone(t.Residuals)
		kernel.MatVec(moved.Residuals, 1, jacobian, floats.SubTo(make([]float64, len(theta)), theta, centre))
		moved.Loss = floats.Dot(moved.Residuals, moved.Residuals)
		return &moved, nil
	}}
}
