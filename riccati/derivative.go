package riccati

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Derivative differentiates an equilibrium by the implicit function theorem.
type Derivative struct{ coupling *coupling }

// Gradient is the gradient of a loss with respect to a [Game].
type Gradient struct {
	A        *mat.Dense
	Players  []PlayerGradient
	Discount float64
}

// PlayerGradient is the gradient of a loss with respect to a [Player].
type PlayerGradient struct {
	B    *mat.Dense
	Q, R *mat.SymDense
	// Cross has an entry for every other player, and nil for the player itself.
	Cross []*mat.SymDense
	N     *mat.Dense
}

// Derivative factorises the linearised equations, once for any number of products.
// It returns a [SingularError] where the equilibrium is not isolated.
func (s *Solution) Derivative() (*Derivative, error) {
	p, err := s.point()
	if err != nil {
		return nil, err
	}
	c, err := newCoupling(p, true)
	if err != nil {
		return nil, err
	}
	return &Derivative{c}, nil
}

// Tangent returns the change of every player's P and K for a change of the game (forward mode).
// In change, nil matrices and missing players are zero, Discount is the change of the
// discount, and Discrete is not read.
func (d *Derivative) Tangent(change Game) (p []*mat.SymDense, k []*mat.Dense, err error) {
	c := d.coupling
	moved, err := c.checkChange(change)
	if err != nil {
		return nil, nil, err
	}
	values, gains, err := c.cancel(c.byData(moved))
	if err != nil {
		return nil, nil, err
	}
	return symmetricCopies(values), c.split(gains), nil
}

// Gains returns the change of every player's gain for the change dq of one player's Q (forward mode).
func (d *Derivative) Gains(player int, dq mat.Matrix) ([]*mat.Dense, error) {
	c := d.coupling
	if player < 0 || player >= len(c.players) {
		return nil, listError("the list of players", len(c.players), player+1)
	}
	residuals := c.zeroValues()
	if err := loadSymmetric(residuals[player], named("the change of Q"), dq); err != nil {
		return nil, err
	}
	_, gains, err := c.cancel(residuals, c.zeroGains())
	if err != nil {
		return nil, err
	}
	return c.split(gains), nil
}

// Pullback turns the gradients of a loss with respect to each player's P and K
// into its gradient with respect to the game (reverse mode). Nil and missing entries are zero.
func (d *Derivative) Pullback(pGradients, kGradients []mat.Matrix) (*Gradient, error) {
	c := d.coupling
	seeds, total, err := c.checkSeeds(pGradients, kGradients)
	if err != nil {
		return nil, err
	}
	// A gain also counts through the other players' values, and then through their answers to it.
	if len(c.players) > 1 {
		c.gainsGradient(total, c.multipliersFor(seeds, c.zeroGains()))
	}
	if total, err = c.invert(total, true); err != nil {
		return nil, err
	}
	gainMultipliers, gradient := c.solveCurvature(total, true), c.zeroGradient()
	c.dataGradient(gradient, c.multipliersFor(seeds, gainMultipliers), matrix.Scaled(-1, gainMultipliers))
	return c.exportGradient(gradient), nil
}

// checkSeeds returns the symmetric gradients of the values, and the stacked gradient of the gains.
func (g *game) checkSeeds(pGradients, kGradients []mat.Matrix) (values []*mat.Dense, gains *mat.Dense, err error) {
	values, gains = g.zeroValues(), g.zeroGains()
	err = errors.Join(
		g.loadEach(values, "the gradient of P", pGradients, load),
		g.loadEach(g.split(gains), "the gradient of K", kGradients, load),
	)
	for _, value := range values {
		symmetrize(value)
	}
	return values, gains, err
}

// checkChange turns a change of the Game into the change of its discounted matrices.
func (g *game) checkChange(change Game) (*game, error) {
	if len(change.Players) > len(g.players) {
		return nil, listError("the list of players", len(change.Players), len(g.players))
	}
	moved := g.mapped(func(*mat.Dense, bool) *mat.Dense { return nil })
	err := loadOptional(&moved.a, named("the change of A"), change.A, g.n, g.n, load)
	for k, given := range change.Players {
		p := &moved.players[k]
		err = errors.Join(err,
			loadOptional(&p.b, g.label("the change of B", k), given.B, g.n, p.m, load),
			loadOptional(&p.q, g.label("the change of Q", k), given.Q, g.n, g.n, loadSymmetric),
			loadOptional(&p.r, g.label("the change of R", k), given.R, p.m, p.m, loadSymmetric),
			moved.loadOptionalWeights(k, given),
		)
	}
	if err != nil || g.discount == 1 && change.Discount == 0 {
		return moved, err
	}
	_, factor := g.discounting()
	discounted := func(given, byDiscount *mat.Dense) *mat.Dense {
		total := matrix.Scaled(change.Discount, byDiscount)
		if given != nil {
			add(total, factor, given)
		}
		return total
	}
	a, b := g.byDiscount()
	moved.a = discounted(moved.a, a)
	for k := range b {
		moved.players[k].b = discounted(moved.players[k].b, b[k])
	}
	return moved, nil
}

// byDiscount returns the derivatives of the discounted A, and in discrete time of each B, by the discount.
func (g *game) byDiscount() (a *mat.Dense, b []*mat.Dense) {
	rate := 1 / (2 * g.discount)
	if !g.discrete {
		return matrix.Scaled(rate, matrix.Identity(g.n)), nil
	}
	for _, p := range g.players {
		b = append(b, matrix.Scaled(rate, p.b))
	}
	return matrix.Scaled(rate, g.a), b
}

// exportGradient turns a gradient by the discounted matrices into the gradient by the Game.
func (g *game) exportGradient(gradient *game) *Gradient {
	_, factor := g.discounting()
	a, b := g.byDiscount()
	result := &Gradient{A: matrix.Scaled(factor, gradient.a), Discount: matrix.Dot(gradient.a, a)}
	for k, p := range gradient.players {
		if b != nil {
			result.Discount += matrix.Dot(p.b, b[k])
		}
		cross := make([]*mat.SymDense, len(p.cross))
		for j, weight := range p.cross {
			if weight != nil {
				cross[j] = matrix.Sym(weight)
			}
		}
		result.Players = append(result.Players, PlayerGradient{
			B: matrix.Scaled(factor, p.b), Q: matrix.Sym(p.q), R: matrix.Sym(p.r), Cross: cross, N: p.mixed,
		})
	}
	return result
}
