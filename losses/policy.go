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
	identity := constant(t.A, matrix.Identity(t.A.Shape()[0]))
	closed := sub(scaleEach(live, add(t.closedLoop(gains), identity)), identity)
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
	resolvent := inverse(transpose(t.closedLoop(gains)))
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

// offsetEquation returns the terms of fₖ = own + Σⱼ coupling[j]·fⱼ, given the resolvent Ac⁻ᵀ.
//
// With the value xᵀPx + 2wᵀx, the best input has fₖ = −R⁻¹Bᵀw, and the terms of the
// Hamilton-Jacobi-Bellman equation that are linear in x say, for the drift c and the target r,
//
//	Acᵀ·w = Q·r − P·c − Σⱼ (P·Bⱼ − KⱼᵀRₖⱼ)·fⱼ.
func (t *Terms) offsetEquation(k int, value *gorgonia.Node, gains gorgonia.Nodes, resolvent *gorgonia.Node) (
	own *gorgonia.Node, coupling gorgonia.Nodes,
) {
	p := t.Players[k]
	reaction := mul(mul(inverse(p.R), transpose(p.B)), resolvent)
	coupling = make(gorgonia.Nodes, len(gains))
	for j, gain := range gains {
		if j == k || gain == nil {
			continue
		}
		pull := mul(value, t.Players[j].B)
		if p.Cross[j] != nil {
			pull = sub(pull, mul(transpose(gain), p.Cross[j]))
		}
		coupling[j] = mul(reaction, pull)
	}
	return mul(reaction, sub(mul(value, t.Drift), mul(p.Q, p.Target))), coupling
}
