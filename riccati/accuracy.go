package riccati

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

// Accuracy says how many digits of a solution's P can be trusted. Both figures are estimates, in the
// largest entry of P, for the player for whom they are worst.
type Accuracy struct {
	// Condition is how many times larger the relative change of P is than a relative change of the game's entries.
	Condition float64
	// Error is the relative error of P: what the solver has left, and what the rounding of the game's entries causes.
	Error float64
}

// conditionSamples is the number of random changes that are tried. With three, the estimate is under a tenth of the
// true condition about once in a thousand times (Kenney and Laub's small-sample statistical estimate).
const conditionSamples = 3

// Accuracy estimates the condition and the error of the solution, at the cost of four linear solves.
// It returns a [SingularError] where the equilibrium is not isolated.
func (s *Solution) Accuracy() (Accuracy, error) {
	p, err := s.point()
	if err != nil {
		return Accuracy{}, err
	}
	c, err := newCoupling(p, false)
	if err != nil {
		return Accuracy{}, err
	}
	step, _, err := c.cancel(p.valueResiduals(), p.gainResidual())
	if err != nil {
		return Accuracy{}, err
	}
	var accuracy Accuracy
	for sample := range conditionSamples {
		change, _, err := c.cancel(c.byData(p.randomChange(sample)))
		if err != nil {
			return Accuracy{}, err
		}
		accuracy.Condition = max(accuracy.Condition, p.relativeChange(change))
	}
	accuracy.Error = p.relativeChange(step) + kernel.Epsilon*accuracy.Condition
	return accuracy, nil
}

// relativeChange returns the largest change of a player's P over its size.
func (p *point) relativeChange(changes []*mat.Dense) (size float64) {
	for k, change := range changes {
		size = max(size, relative(largest(change), p.valueSize(k)))
	}
	return size
}

// randomChange returns the game with each entry multiplied by a standard normal number.
func (g *game) randomChange(seed int) *game {
	random := rand.New(rand.NewPCG(uint64(seed), 3))
	return g.mapped(func(m *mat.Dense, symmetric bool) *mat.Dense { return randomlyScaled(m, symmetric, random) })
}

func randomlyScaled(m *mat.Dense, symmetric bool, random *rand.Rand) *mat.Dense {
	var change mat.Dense
	change.Apply(func(_, _ int, v float64) float64 { return v * random.NormFloat64() }, m)
	if symmetric {
		symmetrize(&change)
	}
	return &change
}
