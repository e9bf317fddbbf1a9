package riccati

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Stop says why a successful solve stopped.
type Stop int

const (
	// Converged means that the last step was at the precision of float64.
	Converged Stop = iota + 1
	// RoundingLimit means that the steps stopped shrinking, below 1e-9 of the
	// solution: the problem's condition allows no more.
	RoundingLimit
)

func (s Stop) String() string {
	switch s {
	case Converged:
		return "converged"
	case RoundingLimit:
		return "rounding limit"
	}
	return "not solved"
}

// Solution is a stabilising equilibrium.
type Solution struct {
	// P and K hold each player's value matrix and gain.
	P []*mat.SymDense
	K []*mat.Dense
	// Residual is the largest entry of any player's Riccati residual, over the
	// largest entry of the terms that make it up.
	Residual float64
	// Poles are the eigenvalues of A − Σ BₖKₖ, slowest first. With a discount they need not all be stable.
	Poles []complex128
	// Iterations counts Newton steps for one player. For several it counts the sweeps, or
	// the Newton steps where those found the equilibrium.
	Iterations int
	Stop       Stop

	game *game
}

func (o outcome) solution() *Solution {
	s := &Solution{P: symmetricCopies(o.values), K: copies(o.gains), Iterations: o.iterations, Stop: o.stop, game: o.game}
	s.Residual, s.Poles = o.relativeResidual(), matrix.Eigenvalues(o.closed)
	slices.SortFunc(s.Poles, func(a, b complex128) int {
		return cmp.Or(cmp.Compare(o.decay(a), o.decay(b)), cmp.Compare(imag(b), imag(a)))
	})
	for i, pole := range s.Poles {
		s.Poles[i] = o.undiscounted(pole)
	}
	return s
}

func (p *point) relativeResidual() (worst float64) {
	if p.knownResidual != nil {
		return *p.knownResidual
	}
	for k, residual := range p.valueResiduals() {
		worst = max(worst, relative(largest(residual), p.termSize(k)))
	}
	return worst
}

// termSize adds up the largest entries of the terms of player k's Riccati equation.
func (p *point) termSize(k int) float64 {
	faced, value, gain := p.against(k, p.gains), p.values[k], p.gains[k]
	size := largest(matrix.Mul(gain.T(), p.ownCurvature(k), gain)) + largest(faced.players[0].q)
	size += p.valueSize(k) - largest(value)
	if p.discrete {
		return size + largest(matrix.Mul(faced.a.T(), value, faced.a)) + largest(value)
	}
	return size + 2*largest(matrix.Mul(value, faced.a))
}

// point copies the solution, whose exported fields the caller may have changed.
func (s *Solution) point() (*point, error) {
	if s == nil || s.game == nil {
		return nil, errors.New("the solution does not come from a solver; call CARE or Nash first")
	}
	g := s.game
	values, stacked := g.zeroValues(), g.zeroGains()
	for k, gain := range g.split(stacked) {
		err := errors.Join(load(values[k], g.label("P", k), entry(s.P, k)), load(gain, g.label("K", k), entry(s.K, k)))
		if err != nil {
			return nil, err
		}
	}
	return g.at(values, stacked), nil
}
