package losses

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/matrix"
)

// Terms are the numbers of a [Game] as nodes of a graph: the first stage of the model.
// Drift is n×1 and Discount a scalar. Each is nil where there is none.
type Terms struct {
	A, Drift, Discount *gorgonia.Node
	Players            []PlayerTerms

	discrete bool
	pieces   pieces
	// given holds the nodes that stand for the game's own numbers, and so do not depend on θ.
	given    map[*gorgonia.Node]bool
	unknowns map[string]*gorgonia.Node
}

// PlayerTerms are one player's [Terms]. Target is n×1, Delay is a scalar, and Limit is
// a scalar or m×1. Those three, N, Near and the entries of Cross are nil where there is none.
type PlayerTerms struct {
	autodiff.Player
	Target, Delay, Limit *gorgonia.Node
}

// Terms adds the game's terms to the graph of theta, a vector with an entry for each parameter.
// Call it inside [autodiff.Compile], to build on the model's stages in a graph of your own.
func (g Game) Terms(theta *gorgonia.Node) (*Terms, error) {
	g, err := g.checked()
	if err != nil {
		return nil, err
	}
	if theta == nil || sizeOf(theta) < g.count() {
		return nil, fmt.Errorf("θ must be a node of %d entries", g.count())
	}
	return g.terms(theta, implicitPieces{})
}

func (g Game) terms(theta *gorgonia.Node, pieces pieces) (*Terms, error) {
	t := &Terms{pieces: pieces, given: map[*gorgonia.Node]bool{}, unknowns: map[string]*gorgonia.Node{}}
	given := func(m mat.Matrix) *gorgonia.Node {
		if matrix.IsNil(m) {
			return nil
		}
		node := constant(theta, m)
		t.given[node] = true
		return node
	}
	// A scalar term is there only if it is positive.
	givenScalar := func(value float64) *gorgonia.Node {
		if !(value > 0) {
			return nil
		}
		node := window(given(column([]float64{value})), 0)
		t.given[node] = true
		return node
	}
	t.A, t.Drift, t.Discount = given(g.Plant.A), given(column(g.Drift)), givenScalar(g.Discount)
	t.discrete = g.Plant.Integrator == Discrete
	for k, p := range g.Players {
		player := PlayerTerms{Target: given(column(p.Target)), Limit: given(column(p.Limit))}
		player.B, player.R, player.N, player.Near = given(p.B), given(p.R), given(p.N), given(p.Near)
		if p.Weights == nil {
			player.Q = given(p.Q)
		} else {
			player.Q = pieces.weights(p.Weights, window(theta, g.first(k), g.first(k+1)-g.first(k)))
		}
		for _, weight := range p.Cross {
			player.Cross = append(player.Cross, given(weight))
		}
		player.Delay = givenScalar(p.Delay)
		t.Players = append(t.Players, player)
	}
	for i, scalar := range scalars(theta, g.weightCount(), len(g.Unknowns)) {
		t.unknowns[g.Unknowns[i].Name] = scalar
	}
	if g.Bind == nil {
		return t, nil
	}
	if err := g.Bind(t, t.unknowns); err != nil {
		return nil, err
	}
	return t, t.conform(g)
}

// scalars returns count entries of a vector, from start on. Each one's gradient is as long as the vector that it
// is taken from, so a long vector is cut into pieces first, or the backward pass would grow as the square of count.
func scalars(vector *gorgonia.Node, start, count int) (entries gorgonia.Nodes) {
	const pieces = 16
	length := (count + pieces - 1) / pieces
	for first := 0; first < count; first += length {
		if size := min(length, count-first); size == 1 {
			entries = append(entries, window(vector, start+first))
		} else {
			entries = append(entries, scalars(window(vector, start+first, size), 0, size)...)
		}
	}
	return entries
}

// conform checks the sizes of what Bind has put in, and gives a scalar or a row its term's shape.
func (t *Terms) conform(g Game) (err error) {
	if len(t.Players) != len(g.Players) {
		return fmt.Errorf("the game has %d players, and Bind leaves %d", len(g.Players), len(t.Players))
	}
	fit := func(name string, node **gorgonia.Node, optional bool, shape ...int) {
		switch {
		case err != nil || *node == nil && optional:
		case *node == nil || sizeOf(*node) != product(shape) || len(shape) == 2 && min(shape[0], shape[1]) > 1 && !hasShape(*node, shape):
			err = fmt.Errorf("the %s that Bind gives must have the shape %v", name, shape)
		default:
			*node = window(*node, 0, shape...)
		}
	}
	n := g.states()
	fit("A", &t.A, false, n, n)
	fit("drift", &t.Drift, true, n, 1)
	fit("discount", &t.Discount, true)
	for k := range t.Players {
		p, m, of := &t.Players[k], g.inputs(k), fmt.Sprintf(" of player %d", k+1)
		fit("B"+of, &p.B, false, n, m)
		fit("Q"+of, &p.Q, false, n, n)
		fit("R"+of, &p.R, false, m, m)
		fit("N"+of, &p.N, true, n, m)
		fit("target"+of, &p.Target, true, n, 1)
		fit("delay"+of, &p.Delay, true)
		if p.Limit != nil && sizeOf(p.Limit) > 1 {
			fit("limit"+of, &p.Limit, true, m, 1)
		}
		p.Cross = slices.Concat(p.Cross, make(gorgonia.Nodes, len(t.Players)))[:len(t.Players)]
		p.Cross[k] = nil
		for j := range p.Cross {
			fit("cross weight"+of, &p.Cross[j], true, g.inputs(j), g.inputs(j))
		}
	}
	return err
}

// linear returns the terms that decide the gains.
func (t *Terms) linear() autodiff.Game {
	linear := autodiff.Game{A: t.A, Discrete: t.discrete, Discount: t.Discount}
	for _, p := range t.Players {
		linear.Players = append(linear.Players, p.Player)
	}
	return linear
}

// affine reports whether the policies have offsets.
func (t *Terms) affine() bool {
	return t.Drift != nil || slices.ContainsFunc(t.Players, func(p PlayerTerms) bool { return p.Target != nil })
}

// varies reports whether a term is there and may depend on θ.
func (t *Terms) varies(term *gorgonia.Node) bool { return term != nil && !t.given[term] }

// all lists the terms that are there.
func (t *Terms) all() gorgonia.Nodes {
	nodes := gorgonia.Nodes{t.A, t.Drift, t.Discount}
	for _, p := range t.Players {
		nodes = append(append(nodes, p.B, p.Q, p.R, p.N, p.Target, p.Delay, p.Limit), p.Cross...)
	}
	return present(nodes...)
}
