package kalman

import (
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/losses"
)

// Problem gives the filter its data.
type Problem interface {
	Weights() losses.Parameterisation
	Project(theta []float64) error
	History() (capacity, elapsed int)
	Transitions(theta []float64, count int) (*losses.Transitions, error)
}

// SpaceOf returns the space of a problem's θ, with the named unknowns of one that has them.
func SpaceOf(problem Problem) lsq.Space {
	var unknowns []lsq.Unknown
	if named, ok := problem.(interface{ Unknowns() []lsq.Unknown }); ok {
		unknowns = named.Unknowns()
	}
	return lsq.NewSpace(problem.Weights(), unknowns, problem.Project)
}

func plain(t *losses.Transitions) *lsq.Linearization { return (*lsq.Linearization)(&t.Linearization) }
