package riccati

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Feedforward returns each player's constant input f, for which uₖ = −Kₖ·x + fₖ is the equilibrium when
// the plant has a constant drift, and player k pays for x − targets[k] in place of x, in both Q and N.
// The gains do not change. A nil drift is zero, and so are nil and missing targets.
func (s *Solution) Feedforward(drift mat.Vector, targets []mat.Vector) ([]*mat.VecDense, error) {
	p, err := s.point()
	if err != nil {
		return nil, err
	}
	return p.feedforward(drift, targets)
}

// feedforward adds 2·wₖᵀx to each player's value. The terms of its Bellman equation that are linear in x
// give wₖ from the stacked f, and its condition of optimality then gives its rows of a linear system for f.
func (p *point) feedforward(drift mat.Vector, targets []mat.Vector) ([]*mat.VecDense, error) {
	push, goals, err := p.checkAffine(drift, targets)
	if err != nil {
		return nil, err
	}
	singular := &SingularError{Equation: "the equation of the players' constant inputs"}
	// In terms of the discounted loop Ac, w solves (factor·Ac + shift·I)ᵀ·w = Σⱼ leverⱼᵀ·fⱼ − source.
	shift, factor := p.discounting()
	if p.discrete {
		shift = -1
	}
	push.Scale(factor, push)
	d, loop := p.differentiate(), factorize(matrix.AddScaled(matrix.Scaled(factor, p.closed), shift, matrix.Identity(p.n)))
	if d == nil || loop.singular() {
		return nil, singular
	}
	system, right := p.curvatureMatrix(), mat.NewDense(p.inputs(), 1, nil)
	systemRows, rightRows := p.split(system), p.split(right)
	for k, player := range p.players {
		source := matrix.AddScaled(matrix.Mul(p.ahead(p.values[k]).T(), push), -1, matrix.Mul(player.q, goals[k]))
		if player.mixed != nil {
			pull := matrix.Mul(player.mixed.T(), goals[k])
			add(source, 1, matrix.Mul(p.gains[k].T(), pull))
			add(rightRows[k], 1, pull)
		}
		if p.discrete {
			add(rightRows[k], -1, matrix.Mul(player.b.T(), p.values[k], push))
		}
		// The player's rows are (curvature·f)ₖ + factor·Bᵀw = Nᵀr, less BᵀP·drift in discrete time.
		reach := loop.solve(player.b, false).T()
		add(systemRows[k], factor, matrix.Mul(reach, d.levers[k].T()))
		add(rightRows[k], factor, matrix.Mul(reach, source))
	}
	factors := factorize(system)
	if singular.Distance = factors.distance; singular.Distance < isolated {
		return nil, singular
	}
	inputs := make([]*mat.VecDense, len(p.players))
	for k, rows := range p.split(factors.solve(right, false)) {
		inputs[k] = mat.NewVecDense(p.players[k].m, matrix.Data(rows))
	}
	return inputs, nil
}

// checkAffine returns the drift and each player's target as columns.
func (g *game) checkAffine(drift mat.Vector, targets []mat.Vector) (push *mat.Dense, goals []*mat.Dense, err error) {
	push = mat.NewDense(g.n, 1, nil)
	if !matrix.IsNil(drift) {
		err = load(push, named("the drift"), drift)
	}
	given := make([]mat.Matrix, len(targets))
	for k, target := range targets {
		given[k] = target
	}
	for range g.players {
		goals = append(goals, mat.NewDense(g.n, 1, nil))
	}
	return push, goals, errors.Join(err, g.loadEach(goals, "the target", given, load))
}
