package losses

import (
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/matrix"
)

// policy is a player's u = gain·(r − x) + offset, with its value matrix P. Each node is one matrix, or a
// stack of one for each sample. The offset is a column, and nil in a game without targets and drift.
type policy struct{ value, gain, offset *gorgonia.Node }

// Respond returns a player's best response u = gain·(r − x) + offset to the others' policies, as stacks
// of one. The slices have an m×n gain and an m×1 offset for each player, of which the responder's own
// are not read. The offset is nil in a game without targets and drift. It panics as gorgonia.Must does.
func (t *Terms) Respond(player int, gains, offsets gorgonia.Nodes) (gain, offset *gorgonia.Node) {
	response := t.respond(player, gains, func(j int) *gorgonia.Node { return offsets[j] }, ones(t.A, 1))
	return response.gain, response.offset
}

// Equilibrium returns every player's gain and offset at the feedback Nash equilibrium.
// The offsets are nil in a game without targets and drift. It panics as gorgonia.Must does.
func (t *Terms) Equilibrium() (gains, offsets gorgonia.Nodes) {
	for _, p := range t.equilibrium() {
		gains, offsets = append(gains, p.gain), append(offsets, p.offset)
	}
	return gains, offsets
}

// respond is the best response in each live sample. It asks for the others' offsets only if it needs them.
func (t *Terms) respond(k int, gains gorgonia.Nodes, offset func(j int) *gorgonia.Node, live *gorgonia.Node) policy {
	var response policy
	response.value, response.gain = t.pieces.respond(t.linear(), k, gains, live)
	if !t.affine() {
		return response
	}
	gains = append(gorgonia.Nodes{}, gains...)
	gains[k] = response.gain
	// A sample that is left out has no closed loop to invert, and gets −I.
	identity := constant(t.A, matrix.Identity(side(t.A)))
	closed := sub(scaleEach(live, add(t.offsetLoop(gains), identity)), identity)
	own, coupling := t.offsetEquation(k, response.value, gains, inverse(transpose(closed)))
	terms := gorgonia.Nodes{own}
	for j, factor := range coupling {
		if factor != nil {
			terms = append(terms, mul(factor, offset(j)))
		}
	}
	response.offset = add(terms...)
	return response
}

// equilibrium solves the players' offset equations together, as one linear system.
func (t *Terms) equilibrium() []policy {
	values, gains := t.pieces.equilibrium(t.linear())
	policies := make([]policy, len(gains))
	for k := range policies {
		policies[k] = policy{value: values[k], gain: gains[k]}
	}
	if !t.affine() {
		return policies
	}
	resolvent := inverse(transpose(t.offsetLoop(gains)))
	var system, sides [][]*gorgonia.Node
	for k, p := range policies {
		own, coupling := t.offsetEquation(k, p.value, gains, resolvent)
		m := p.gain.Shape()[0]
		if own == nil {
			own = constant(t.A, mat.NewDense(m, 1, nil))
		}
		coupling[k] = constant(t.A, matrix.Scaled(-1, matrix.Identity(m)))
		system, sides = append(system, coupling), append(sides, gorgonia.Nodes{own})
	}
	offsets := sub(nil, mul(inverse(gorgonia.Must(autodiff.Assemble(system))), gorgonia.Must(autodiff.Assemble(sides))))
	start := 0
	for k, p := range policies {
		m := p.gain.Shape()[0]
		policies[k].offset = window(offsets, start, m, 1)
		start += m
	}
	return policies
}

// closedLoop is A − Σ BⱼKⱼ.
func (t *Terms) closedLoop(gains gorgonia.Nodes) *gorgonia.Node {
	var feedback gorgonia.Nodes
	for j, gain := range gains {
		feedback = append(feedback, mul(t.Players[j].B, gain))
	}
	return sub(t.A, feedback...)
}

// offsetLoop returns the M of offsetEquation. For the discount γ it is Ac + log γ·I, and in discrete time γ·Ac − I.
func (t *Terms) offsetLoop(gains gorgonia.Nodes) *gorgonia.Node {
	closed, identity := t.closedLoop(gains), constant(t.A, matrix.Identity(side(t.A)))
	switch {
	case t.discrete:
		return sub(t.discounted(closed), identity)
	case t.Discount != nil:
		return add(closed, scaleEach(gorgonia.Must(gorgonia.Log(t.Discount)), identity))
	}
	return closed
}

// discounted multiplies m by the discount, if there is one.
func (t *Terms) discounted(m *gorgonia.Node) *gorgonia.Node {
	if t.Discount == nil {
		return m
	}
	return scaleEach(t.Discount, m)
}

// offsetEquation returns the terms of fₖ = own + Σⱼ coupling[j]·fⱼ, given the resolvent M⁻ᵀ.
//
// Take the value xᵀPx + 2wᵀx, the target r, and the push d = c + Σⱼ Bⱼfⱼ of the drift and the other players.
// The condition of optimality, and the terms of Bellman's equation that are linear in x, say
//
//	continuous:  R·fₖ = Nᵀr − Bᵀw                     Mᵀw = (Q − KₖᵀNᵀ)·r + Σⱼ KⱼᵀRₖⱼfⱼ − P·d
//	discrete:    (R + γBᵀPB)·fₖ = Nᵀr − γBᵀ(w + P·d)  Mᵀw = (Q − KₖᵀNᵀ)·r + Σⱼ KⱼᵀRₖⱼfⱼ − γAcᵀP·d.
func (t *Terms) offsetEquation(k int, value *gorgonia.Node, gains gorgonia.Nodes, resolvent *gorgonia.Node) (
	own *gorgonia.Node, coupling gorgonia.Nodes,
) {
	p := t.Players[k]
	curvature, reach := p.R, transpose(p.B)
	if t.discrete {
		reach = t.discounted(reach)
		curvature = add(p.R, mul(reach, value, p.B))
	}
	compliance := inverse(curvature)
	reaction := mul(mul(compliance, reach), resolvent)
	// byPush turns d into its share of fₖ. In discrete time γAcᵀ = Mᵀ + I, so that its two terms leave the same.
	byPush := mul(reaction, value)
	coupling = make(gorgonia.Nodes, len(gains))
	for j, gain := range gains {
		if j == k || gain == nil {
			continue
		}
		coupling[j] = mul(byPush, t.Players[j].B)
		if p.Cross[j] != nil {
			coupling[j] = sub(coupling[j], mul(reaction, transpose(gain), p.Cross[j]))
		}
	}
	own = sub(mul(byPush, t.Drift), mul(reaction, p.Q, p.Target))
	if p.N != nil && p.Target != nil {
		own = add(own, mul(add(compliance, mul(reaction, transpose(gains[k]))), transpose(p.N), p.Target))
	}
	return own, coupling
}
