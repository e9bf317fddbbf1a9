package agents

import (
	"cmp"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents/internal/kalman"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/losses"
)

// estimate is a belief about one player's Q, and the means to improve it.
type estimate struct {
	theta []float64
	q     *mat.SymDense
	good  []float64 // the last theta that gains were found for

	problem   losses.Problem
	objective *losses.Objective // nil where no rule learns it
	rule      rules.Rule
	heard     listener
}

// listener is the objective as the rule sees it, and keeps a filter's report of its last update.
type listener struct {
	*losses.Objective
	update *kalman.Update
}

func (l *listener) Listen(update kalman.Update) { l.update = &update }

func newEstimate(weights losses.Parameterisation, guess mat.Symmetric) (*estimate, error) {
	n, count := weights.Dims()
	e := &estimate{theta: make([]float64, count), good: make([]float64, count), q: mat.NewSymDense(n, nil)}
	e.problem.Weights = weights
	err := e.propose(guess)
	e.settle(true)
	return e, err
}

func (e *estimate) learnBy(learner Learner, model losses.Model, kind losses.Kind) (err error) {
	if e.rule = new(rules.GaussNewton); learner.Rule != nil {
		e.rule = learner.Rule()
	}
	if err := rules.Validate(e.rule); err != nil {
		return err
	}
	if e.problem.Stack, err = losses.NewStack(model, kind, cmp.Or(learner.History, 16)); err != nil {
		return err
	}
	e.problem.Loss = learner.Loss
	e.objective, err = losses.NewObjective(e.problem, learner.Engine, cmp.Or(learner.Floor, e.defaultFloor()))
	return err
}

// defaultFloor is the paper's, unless the rule keeps Q positive by itself: a fixed
// floor would then be all that ties it to the units.
func (e *estimate) defaultFloor() float64 {
	floor := 1e-6
	switch innermost(e.rule).(type) {
	case *rules.GaussNewton, *rules.Kalman:
		for i := range e.q.SymmetricDim() {
			if weight := e.q.At(i, i); weight > 0 {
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

func (e *estimate) propose(q mat.Symmetric) error {
	if err := e.problem.Weights.Parameters(e.theta, q); err != nil {
		return err
	}
	if !kernel.Finite(e.theta...) {
		return errors.New("the estimate is not finite")
	}
	e.problem.Weights.Matrix(e.q, e.theta)
	return nil
}

// learn pushes a sample and lets the rule propose a new estimate.
func (e *estimate) learn(x, u, otherGain []float64) error {
	e.heard = listener{Objective: e.objective}
	if err := e.problem.Stack.Push(x, u, otherGain); err != nil || e.problem.Stack.Len() < 2 {
		return err
	}
	err := e.rule.Update(e.theta, &e.heard)
	if err == nil {
		err = e.objective.Project(e.theta)
	}
	if err != nil {
		copy(e.theta, e.good)
	}
	e.problem.Weights.Matrix(e.q, e.theta)
	return err
}

// settle keeps the proposal, or returns to the last good estimate.
func (e *estimate) settle(keep bool) {
	if keep {
		copy(e.good, e.theta)
		return
	}
	copy(e.theta, e.good)
	e.problem.Weights.Matrix(e.q, e.theta)
}
