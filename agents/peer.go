package agents

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/agents/internal/concurrent"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// peerLink tells a PACE agent's concurrent estimators what only the agent knows of its peer.
type peerLink struct {
	concurrent.Link
	*equilibrium
	peer int
	// own learns about the peer, and model is the agent's model of the peer's learning, or nil.
	own, model *estimate

	// informed is the loss for a peer that plays the equilibrium, and stack its samples. Both are
	// nil once that hypothesis is dropped, or if the engine cannot differentiate it.
	informed *losses.Objective
	stack    *losses.Stack

	// probe follows the believed game while the estimates are moved a little from probed.
	resolve func(theta []float64) (losses.Game, error)
	probe   *riccati.Tracker
	probed  []float64
}

// modelOnStates has the model of a concurrent peer predict the states, if nothing of that peer is unknown.
// It then sees the very errors that the peer does, noise included.
// There is no estimator of the agent's to borrow that from.
func (e *equilibrium) modelOnStates(peer Learner) error {
	if len(e.estimates) != 1 || !e.estimates[0].models || e.estimates[0].linked == nil {
		return nil
	}
	model, err := newEstimate(e.belief, peer, losses.Layout{Predicted: []int{0, 1}})
	if err != nil {
		return err
	}
	model.models = true
	e.estimates[0], e.estimateOf[e.self] = model, model
	return nil
}

// newPeerLink returns nil unless the agent learns by a concurrent estimator.
func newPeerLink(e *equilibrium) (_ *peerLink, err error) {
	l := &peerLink{equilibrium: e, peer: 1 - e.self, own: e.estimateOf[1-e.self], model: e.estimateOf[e.self]}
	// A model that stands alone takes the place of the peer's estimator, and sees the game from the peer's side.
	alone := l.own == nil
	if alone {
		l.own, l.model, l.peer = l.model, nil, e.self
	}
	if l.own == nil || l.own.linked == nil {
		return nil, nil
	}
	if l.resolve, err = e.belief.model.Resolver(); err != nil {
		return nil, err
	}
	l.own.linked.link, l.Shift = &l.Link, l.shift
	if l.model != nil && l.model.linked != nil {
		l.model.linked.link, l.model.linked.model = &l.Link, true
		l.Model = func() (concurrent.Problem, []float64) { return l.model.objective, l.model.fetch() }
	}
	if alone {
		return l, nil
	}
	l.Informed = func() concurrent.Problem {
		if l.informed == nil {
			return nil
		}
		return l.informed
	}
	l.inform()
	return l, nil
}

// inform sets up the loss for a peer that knows the agent's true terms as they are now.
func (l *peerLink) inform() {
	game, _ := l.belief.part([]int{l.peer})
	b := game.Players[l.self].B
	game.Players[l.self] = l.Agent.own
	game.Players[l.self].B = b
	if bind := game.Bind; bind != nil {
		game.Bind = func(terms *losses.Terms, unknowns map[string]*gorgonia.Node) error {
			own := terms.Players[l.self]
			own.Cross = slices.Clone(own.Cross)
			err := bind(terms, unknowns)
			terms.Players[l.self] = own
			return err
		}
	}
	old := l.own.problem.Stack
	layout := losses.Layout{Capacity: old.Cap(), Predicted: []int{l.peer}, Recorded: []int{l.self}, Equilibrium: true}
	stack, err := game.NewStack(layout)
	if err != nil {
		return
	}
	for i := range old.Len() {
		_ = stack.Add(old.At(i)) // The other stack has checked it.
	}
	if objective, err := losses.NewObjective(losses.Problem{Stack: stack}, l.own.engine, l.own.floor); err == nil {
		l.informed, l.stack = objective, stack
	}
}

// add gives the informed peer's stack a sample that the others have taken.
func (l *peerLink) add(sample *losses.Sample) {
	if l.stack != nil && !l.Hypothesising() {
		l.informed, l.stack = nil, nil
	}
	if l.stack != nil {
		_ = l.stack.Add(*sample) // The other stacks have checked it.
	}
}

// shift implements [concurrent.Link].
func (l *peerLink) shift(ownStep, modelStep []float64) (peerGain, ownGain []float64, err error) {
	if !slices.Equal(l.probed, l.belief.good) {
		if l.probe, err = l.tracker.Solution().Tracker(); err != nil {
			return nil, nil, err
		}
		l.probed = slices.Clone(l.belief.good)
	}
	theta := slices.Clone(l.probed)
	for i, e := range []*estimate{l.own, l.model} {
		for j, step := range [][]float64{ownStep, modelStep}[i] {
			theta[e.places[j]] += step
		}
	}
	game, err := l.resolve(theta)
	if err == nil {
		err = l.probe.Follow(game.Linear())
	}
	if err != nil {
		return nil, nil, err
	}
	change := func(k int) []float64 {
		p := game.Players[k]
		return relativeChange(matrix.Mul(p.R, matrix.AddScaled(l.probe.K(k), -1, l.tracker.K(k))), p.B, l.tracker.P(k))
	}
	return change(l.peer), change(1 - l.peer), nil
}

// relativeChange frees a change of R·K of its units as a linearisation's Exposure does,
// by the player's B and value matrix.
func relativeChange(change *mat.Dense, b, value mat.Matrix) []float64 {
	n, _ := b.Dims()
	sizes := make([]float64, n)
	for j := range sizes {
		sizes[j] = math.Abs(value.At(j, j))
	}
	visible.FillZeros(sizes)
	relative := matrix.Data(change)
	for entry := range relative {
		reach := math.SmallestNonzeroFloat64
		for j, size := range sizes {
			reach += b.At(j, entry/n) * b.At(j, entry/n) * size
		}
		relative[entry] /= math.Sqrt(reach) * math.Sqrt(sizes[entry%n])
	}
	return relative
}
