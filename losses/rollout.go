package losses

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// Rollout returns the errors x − x̂ of a plant that is driven by the players' inputs, from the first observed state:
//
//	x̂[0] = x[0],   x̂[i+1] = Φ·x̂[i] + G·(c + Σ Bₖ·uₖ[i]).
//
// It runs that on the errors themselves, e[i+1] = Φ·e[i] + s[i], where s is the error of one step.
// In a stack of the kind PeerError, s is G·Bₖ times the recorded input less the predicted one.
func (w *Window) Rollout(inputs gorgonia.Nodes) *gorgonia.Node {
	var predicted gorgonia.Nodes
	for _, k := range w.task.stack.layout.Predicted {
		predicted = append(predicted, w.effect(k, w.completed(k, w.checkedInput(inputs, k))))
	}
	phi, _ := w.hold()
	w.inputs, w.steps = slices.Clone(inputs), sub(w.unexplained(inputs), predicted...)
	w.errors = w.pieces.recurrence(phi, w.steps, w.Live())
	return w.errors
}

// Implied returns the inputs of one player that best explain each observed transition, given the others'
// inputs. A model with a state of its own, such as a muscle's force, can start each window from them.
// The columns of that player's B must be independent.
func (w *Window) Implied(player int, inputs gorgonia.Nodes) *gorgonia.Node {
	stack := w.task.stack
	if stack.inputs[player] != nil && stack.missing[player] == nil {
		return w.recorded(player)
	}
	var others gorgonia.Nodes
	for _, k := range stack.layout.Predicted {
		if k != player {
			others = append(others, w.effect(k, w.completed(k, w.checkedInput(inputs, k))))
		}
	}
	_, g := w.hold()
	push := mul(g, w.Terms().Players[player].B)
	normal := mul(transpose(push), push)
	if stack.layout.Irregular {
		// Where no transition follows, G is zero, and the identity keeps the matrix invertible.
		identity := constant(w.theta, matrix.Identity(w.task.game.inputs(player)))
		normal = add(normal, multiples(sub(ones(w.theta, w.task.rows), w.Live()), identity))
	}
	return w.completed(player, mapRows(mul(inverse(normal), transpose(push)), sub(w.unexplained(inputs), others...)))
}

func (w *Window) checkedInput(inputs gorgonia.Nodes, k int) *gorgonia.Node {
	if shape := []int{
		w.task.rows,
		w.task.game.inputs(k),
	}; k >= len(inputs) || inputs[k] == nil ||
		!hasShape(inputs[k], shape) {
		panic(fmt.Errorf("the inputs of player %d must have the shape %v, as those from Inputs do", k+1, shape))
	}
	return inputs[k]
}

// completed returns a player's recorded inputs, with the given ones where they are missing.
func (w *Window) completed(k int, inputs *gorgonia.Node) *gorgonia.Node {
	missing := w.task.stack.missing[k]
	if missing == nil {
		return inputs
	}
	return add(w.recorded(k), scaleEach(w.rows(fmt.Sprint("missing ", k), missing), inputs))
}

// effect is what a player's inputs add to the next state.
func (w *Window) effect(k int, inputs *gorgonia.Node) *gorgonia.Node {
	_, g := w.hold()
	return mapRows(mul(g, w.Terms().Players[k].B), inputs)
}

// unexplained is the part of each transition that the predicted players must account for.
// It is kept apart from their effects, so that it is computed once where no unknown reaches it.
func (w *Window) unexplained(inputs gorgonia.Nodes) *gorgonia.Node {
	stack, terms := w.task.stack, w.Terms()
	var known gorgonia.Nodes
	if stack.layout.Kind == PeerError {
		for _, k := range stack.layout.Predicted {
			known = append(known, w.effect(k, w.recorded(k)))
		}
		return add(known...)
	}
	_, g := w.hold()
	// The free motion is (Φ − I)·x. In continuous time Φ − I = G·A, which has no cancellation.
	motion := mul(g, terms.A)
	if terms.discrete {
		motion = sub(terms.A, g)
	}
	if stack.layout.Relative {
		known = append(known, sub(nil, mapRows(motion, w.rows("gaps", stack.gaps))))
	} else {
		known = append(known, mapRows(motion, w.States()))
	}
	if terms.Drift != nil {
		known = append(known, mapRows(mul(g, terms.Drift), ones(w.theta, w.task.rows)))
	}
	for k := range terms.Players {
		if !w.Predicts(k) {
			known = append(known, w.effect(k, w.checkedInput(inputs, k)))
		}
	}
	return sub(w.rows("changes", stack.changes), known...)
}

// hold returns the sampled plant's Φ and G. With irregular samples they are stacks.
func (w *Window) hold() (phi, g *gorgonia.Node) {
	if w.g != nil {
		return w.phi, w.g
	}
	plant, terms := w.task.game.Plant, w.Terms()
	if !terms.varies(terms.A) && !w.task.stack.layout.Irregular {
		fixedPhi, fixedG, _ := plant.Discretise() // NewStack has checked the plant.
		w.phi, w.g = constant(w.theta, fixedPhi), constant(w.theta, fixedG)
		return w.phi, w.g
	}
	identity := constant(w.theta, matrix.Identity(w.task.game.states()))
	switch plant.Integrator {
	case Discrete:
		w.phi, w.g = terms.A, identity
		return w.phi, w.g
	case Euler:
		w.g = w.timesInterval(identity)
	default:
		w.g = w.holdIntegral(terms.A)
	}
	w.phi = add(identity, mul(w.g, terms.A))
	return w.phi, w.g
}

// timesInterval multiplies a matrix by the sample time.
func (w *Window) timesInterval(m *gorgonia.Node) *gorgonia.Node {
	if w.task.stack.layout.Irregular {
		return multiples(w.Intervals(), m)
	}
	return scaleEach(constant(w.theta, column([]float64{w.task.game.Plant.Dt})), m)
}

// holdIntegral is the integral of exp(A·t) over a sample: the upper right block of the exponential
// of [A I; 0 0]·dt (Van Loan, 1978). The given A's balancing keeps the states' units out of its accuracy.
func (w *Window) holdIntegral(a *gorgonia.Node) *gorgonia.Node {
	scale := lyap.Balance(mat.DenseCopyOf(w.task.game.Plant.A))
	n := len(scale)
	// Each of these picks one half of the block matrix, and takes it to or from the balanced units.
	intoTop, fromLeft := mat.NewDense(2*n, n, nil), mat.NewDense(n, 2*n, nil)
	intoBottom, corner := mat.NewDense(2*n, n, nil), mat.NewDense(2*n, 2*n, nil)
	for i, unit := range scale {
		intoTop.Set(i, i, 1/unit)
		fromLeft.Set(i, i, unit)
		intoBottom.Set(n+i, i, 1/unit)
		corner.Set(i, n+i, 1)
	}
	left := constant(a, fromLeft)
	block := add(mul(constant(a, intoTop), a, left), constant(a, corner))
	return mul(left, w.pieces.exponential(w.timesInterval(block)), constant(a, intoBottom))
}
