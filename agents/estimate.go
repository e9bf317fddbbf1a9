package agents

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/agents/internal/concurrent"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/losses"
)

// estimate is one loss and the rule that improves a part of the belief by it.
type estimate struct {
	belief *belief
	// theta is that part, and places has each entry's place in the belief.
	theta  []float64
	places []int

	problem   losses.Problem
	objective *losses.Objective
	rule      rules.Rule
	engine    losses.Engine
	floor     float64
	// models says that this is the agent's model of its peer's learning.
	models bool
	// linked is nil unless the rule is a concurrent estimator.
	linked *linked
}

// linked is the objective as a concurrent estimator sees it.
type linked struct {
	*losses.Objective
	link     *concurrent.Link
	model    bool
	replaced bool
}

// Link implements [concurrent.Linked].
func (l *linked) Link() (link *concurrent.Link, model bool) { return l.link, l.model }

// Replaced implements [concurrent.Linked].
func (l *linked) Replaced() (replaced bool) {
	replaced, l.replaced = l.replaced, false
	return replaced
}

// newEstimate returns the estimate of all that is unknown about the predicted players and the plant,
// or nil if that is nothing.
func newEstimate(b *belief, learner Learner, layout losses.Layout) (_ *estimate, err error) {
	e := &estimate{belief: b, engine: learner.Engine, models: layout.Kind == losses.PeerError}
	game, places := b.part(layout.Predicted)
	if len(places) == 0 {
		return nil, nil
	}
	e.places, e.theta = places, make([]float64, len(places))
	e.fetch()
	switch {
	case learner.Rule != nil:
		e.rule = learner.Rule()
	case learner.Loss != nil:
		e.rule = new(rules.GaussNewton)
	default:
		e.rule = new(rules.Concurrent)
	}
	if err := rules.Validate(e.rule); err != nil {
		return nil, err
	}
	layout.Capacity = cmp.Or(learner.History, 16)
	if e.problem.Stack, err = game.NewStack(layout); err != nil {
		return nil, err
	}
	e.problem.Loss = learner.Loss
	if len(layout.Predicted) == 1 {
		e.problem.Weights = game.Players[layout.Predicted[0]].Weights
	}
	e.floor = cmp.Or(learner.Floor, e.defaultFloor(layout.Predicted))
	e.objective, err = losses.NewObjective(e.problem, e.engine, e.floor)
	switch innermost(e.rule).(type) {
	case *rules.Concurrent, *rules.Kalman:
		e.linked = &linked{Objective: e.objective}
	}
	return e, err
}

// part returns the model in which only the plant and some players are unknown, and the places of its θ in the belief.
func (b *belief) part(players []int) (game losses.Game, places []int) {
	game = b.model
	game.Players, game.Unknowns = slices.Clone(game.Players), nil
	for k := range game.Players {
		if !slices.Contains(players, k) {
			game.Players[k].Weights = nil
			continue
		}
		for place := b.firsts[k]; place < b.firsts[k+1]; place++ {
			places = append(places, place)
		}
	}
	var others []losses.Unknown
	for i, unknown := range b.model.Unknowns {
		if owner := b.owners[i]; owner < 0 || slices.Contains(players, owner) {
			game.Unknowns, places = append(game.Unknowns, unknown), append(places, b.place(i))
		} else {
			others = append(others, unknown)
		}
	}
	if others != nil {
		game.Bind = withGuesses(game.Bind, others)
	}
	return game, places
}

type bindFunc = func(*losses.Terms, map[string]*gorgonia.Node) error

// withGuesses gives bind and the predictor a constant for each of some further unknowns.
// They are the other players' own, so that their values do not reach the loss.
func withGuesses(bind bindFunc, others []losses.Unknown) bindFunc {
	return func(terms *losses.Terms, unknowns map[string]*gorgonia.Node) error {
		for _, unknown := range others {
			guess := gorgonia.Must(autodiff.Constant(terms.A.Graph(), mat.NewDense(1, 1, []float64{unknown.Guess})))
			unknowns[unknown.Name] = gorgonia.Must(gorgonia.Sum(guess))
		}
		if bind == nil {
			return nil
		}
		return bind(terms, unknowns)
	}
}

// defaultFloor is the paper's, unless the rule keeps Q positive by itself: a fixed
// floor would then be all that ties it to the units.
func (e *estimate) defaultFloor(players []int) float64 {
	floor := 1e-6
	switch innermost(e.rule).(type) {
	case *rules.Concurrent, *rules.GaussNewton, *rules.Kalman:
	default:
		return floor
	}
	for _, k := range players {
		weights := e.belief.model.Players[k].Weights
		if weights == nil {
			continue
		}
		q := lsq.Matrix(weights, e.belief.weights(k))
		for i := range q.SymmetricDim() {
			if weight := q.At(i, i); weight > 0 {
				floor = min(floor, 1e-12*weight)
			}
		}
	}
	return floor
}

func innermost(rule rules.Rule) rules.Rule {
	if wrapper, ok := rule.(interface{ Unwrap() rules.Rule }); ok {
		return innermost(wrapper.Unwrap())
	}
	return rule
}

// fetch returns the estimate's part of the belief.
func (e *estimate) fetch() []float64 {
	for i, place := range e.places {
		e.theta[i] = e.belief.theta[place]
	}
	return e.theta
}

// learn lets the rule propose its part of a new belief, once the stack has the new sample.
func (e *estimate) learn() error {
	if e.problem.Stack.Len() < 2 {
		return nil
	}
	var problem rules.Problem = e.objective
	if e.linked != nil {
		problem = e.linked
	}
	if err := e.rule.Update(e.fetch(), problem); err != nil {
		return err
	}
	if err := e.objective.Project(e.theta); err != nil {
		return err
	}
	for i, place := range e.places {
		e.belief.theta[place] = e.theta[i]
	}
	return nil
}
