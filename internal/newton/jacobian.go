package newton

import (
	"slices"

	"github.com/lqgames/pace/internal/kernel"
)

// gainJacobian turns the players' separate steps into Newton's step on the coupled equations.
//
// A change dK of the gains acts on player k as the change dKᵀVₖ + VₖᵀdK of its Q, where Vₖ stacks RₖⱼKⱼ − BⱼᵀPₖ.
// That moves Pₖ by Zₖ·dK, and the gains by T·dK. If the separate steps move the gains by d, then dK = (I − T)⁻¹d.
type gainJacobian struct {
	unknowns, side int
	inverter       *kernel.Inverter
	// inverse is the block (I − T)⁻ᵀ. effects holds each player's Zₖ, as one block for each unknown.
	inverse         []float64
	effects         [][]float64
	separate, joint []float64
}

func newGainJacobian(c *Coupled) *gainJacobian {
	unknowns := c.n * c.inputs
	side := kernel.Stride(unknowns)
	j := &gainJacobian{
		unknowns: unknowns, side: side, inverter: kernel.NewInverter(unknowns), inverse: make([]float64, side*side),
		separate: make([]float64, side), joint: make([]float64, side),
	}
	for range c.players {
		j.effects = append(j.effects, make([]float64, unknowns*len(c.a)))
	}
	return j
}

// addGainChange adds the change of a player's gain that goes with a change of its P to a vector of all the unknowns.
func (j *gainJacobian) addGainChange(dst []float64, scale float64, c *Coupled, p *coupledPlayer, change []float64) {
	for i := range p.m {
		kernel.MatVec(dst[(p.first+i)*c.n:][:c.n], scale, change, p.lever[i*c.stride:][:c.stride])
	}
}

// factorize forms the Jacobian on the factorised closed loop, and reports whether the equilibrium is isolated.
func (j *gainJacobian) factorize(c *Coupled) bool {
	n, stride, size := c.n, c.stride, len(c.a)
	clear(j.inverse)
	for k := range c.players {
		p := &c.players[k]
		c.weigh(p)
		kernel.MatTMat(c.weighted, -1, c.b, p.p, c.inputs, stride)
		for input := range c.inputs {
			if input >= p.first && input < p.first+p.m {
				continue // a player's own gain is optimal, so its change has no effect
			}
			for state := range n {
				clear(c.residual)
				for i, v := range c.weighted[input*stride:][:n] {
					c.residual[state*stride+i] += v
					c.residual[i*stride+state] += v
				}
				unknown := input*n + state
				effect := j.effects[k][unknown*size:][:size]
				c.loop.SolveRoughly(effect, c.residual)
				j.addGainChange(j.inverse[unknown*j.side:], -1, c, p, effect)
			}
		}
	}
	for i := range j.unknowns {
		j.inverse[i*j.side+i]++
	}
	return j.inverter.Invert(j.inverse) && slices.Min(j.inverter.Pivots) > leastIsolation
}

// correct adds to each player's step the effect of the others'.
func (j *gainJacobian) correct(c *Coupled) {
	clear(j.separate)
	clear(j.joint)
	for k := range c.players {
		j.addGainChange(j.separate, 1, c, &c.players[k], c.players[k].step)
	}
	kernel.MatTVec(j.joint, 1, j.inverse, j.separate)
	for k := range c.players {
		kernel.MatTVec(c.players[k].step, 1, j.effects[k], j.joint[:j.unknowns])
	}
}
