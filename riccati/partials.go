package riccati

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// partials holds the partial derivatives of a point's residuals L and G, each with its adjoint.
// In the adjoints, a symmetric Yₖ is the multiplier of Lₖ, and the stacked Λ that of the stacked G.
type partials struct {
	*point
	// levers[k] stacks the blocks RₖⱼKⱼ − BⱼᵀPₖ (times Ac if discrete, and less Nₖᵀ for j = k).
	// A change dK of the stacked gains moves Lₖ by dKᵀ·lever and its transpose.
	levers []*mat.Dense
}

// differentiate returns nil where G does not determine the gains.
func (p *point) differentiate() *partials {
	if !p.factorizeCurvature() {
		return nil
	}
	d, b := &partials{point: p}, p.jointB()
	for k, value := range p.values {
		lever := matrix.Scaled(-1, p.ahead(matrix.Mul(b.T(), value)))
		for j, rows := range p.split(lever) {
			if weight := p.weight(k, j); weight != nil {
				add(rows, 1, matrix.Mul(weight, p.gains[j]))
			}
			if mixed := p.players[k].mixed; j == k && mixed != nil {
				rows.Sub(rows, mixed.T())
			}
		}
		d.levers = append(d.levers, lever)
	}
	return d
}

// byGains returns the change of Lₖ for a change of the stacked gains.
func (d *partials) byGains(k int, change *mat.Dense) *mat.Dense {
	half := matrix.Mul(change.T(), d.levers[k])
	add(half, 1, half)
	return symmetrize(half)
}

// gainsGradient adds the adjoint of byGains to the stacked dst.
func (d *partials) gainsGradient(dst *mat.Dense, multipliers []*mat.Dense) {
	for k, multiplier := range multipliers {
		add(dst, 2, matrix.Mul(d.levers[k], multiplier))
	}
}

// valueTerms stacks the valueTerm of each player's change of P.
func (d *partials) valueTerms(changes []*mat.Dense) *mat.Dense {
	stacked := d.zeroGains()
	for k, rows := range d.split(stacked) {
		rows.Copy(d.valueTerm(k, changes[k]))
	}
	return stacked
}

// valuesGradient is the adjoint of valueTerms.
func (d *partials) valuesGradient(stacked *mat.Dense) []*mat.Dense {
	gradients := d.split(d.behind(stacked))
	for k, rows := range gradients {
		gradients[k] = symmetrize(matrix.Mul(d.players[k].b, rows))
	}
	return gradients
}

// byData returns the changes of each L and of the stacked G for a change of the game, whose nil matrices are zero.
func (d *partials) byData(change *game) (values []*mat.Dense, gains *mat.Dense) {
	// At fixed gains, A and the players' B act through the closed loop, which changes by dA − Σ dBⱼKⱼ.
	loop := mat.NewDense(d.n, d.n, nil)
	if change.a != nil {
		loop.Copy(change.a)
	}
	for j, moved := range change.players {
		if moved.b != nil {
			add(loop, -1, matrix.Mul(moved.b, d.gains[j]))
		}
	}
	values, gains = make([]*mat.Dense, len(d.players)), d.zeroGains()
	for k, rows := range d.split(gains) {
		moved, value := change.players[k], d.values[k]
		values[k] = matrix.Scaled(2, d.ahead(matrix.Mul(loop.T(), value)))
		if d.discrete {
			add(rows, -1, matrix.Mul(d.players[k].b.T(), value, loop))
		}
		if moved.b != nil {
			add(rows, -1, d.ahead(matrix.Mul(moved.b.T(), value)))
		}
		if moved.q != nil {
			add(values[k], 1, moved.q)
		}
		if moved.r != nil {
			add(rows, 1, matrix.Mul(moved.r, d.gains[k]))
		}
		if moved.mixed != nil {
			add(values[k], -2, matrix.Mul(moved.mixed, d.gains[k]))
			rows.Sub(rows, moved.mixed.T())
		}
		for j, gain := range d.gains {
			if weight := change.weight(k, j); weight != nil {
				add(values[k], 1, matrix.Mul(gain.T(), weight, gain))
			}
		}
		symmetrize(values[k])
	}
	return values, gains
}

// dataGradient adds the adjoint of byData to dst, which comes from zeroGradient.
func (d *partials) dataGradient(dst *game, valueMultipliers []*mat.Dense, gainMultipliers *mat.Dense) {
	// loop gathers the gradient of the closed loop, which is passed on to A and each B at the end.
	loop := mat.NewDense(d.n, d.n, nil)
	for k, rows := range d.split(gainMultipliers) {
		gradient, value, multiplier := dst.players[k], d.values[k], valueMultipliers[k]
		add(loop, 2, matrix.Mul(d.ahead(value), multiplier))
		if d.discrete {
			add(loop, -1, matrix.Mul(value, d.players[k].b, rows))
		}
		add(gradient.b, -1, matrix.Mul(d.ahead(value), rows.T()))
		add(gradient.q, 1, multiplier)
		add(gradient.r, 1, matrix.Mul(rows, d.gains[k].T()))
		add(gradient.mixed, -2, matrix.Mul(multiplier, d.gains[k].T()))
		gradient.mixed.Sub(gradient.mixed, rows.T())
		for j, gain := range d.gains {
			add(dst.weight(k, j), 1, matrix.Mul(gain, multiplier, gain.T()))
		}
	}
	add(dst.a, 1, loop)
	for j, gain := range d.gains {
		add(dst.players[j].b, -1, matrix.Mul(loop, gain.T()))
	}
}

// zeroGradient returns a game of zeros that has every matrix, also those that g leaves out.
func (g *game) zeroGradient() *game {
	zero := g.mapped(func(m *mat.Dense, _ bool) *mat.Dense { return matrix.Scaled(0, m) })
	for k := range zero.players {
		p := &zero.players[k]
		p.mixed = mat.NewDense(g.n, p.m, nil)
		for j, other := range g.players {
			if j != k {
				p.cross[j] = mat.NewDense(other.m, other.m, nil)
			}
		}
	}
	return zero
}
