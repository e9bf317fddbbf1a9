// Package agents has players that learn each other's cost from the states alone.
//
// An [Agent] fits in any control loop: state in, input out. Two agents share
// nothing but the state. Without noise, and with right models of each other, their
// estimates agree at every step. If a solve fails in mid-run, the agent keeps its
// last good estimate and gain, and counts the failure.
package agents

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Agent is one player. It is not safe for concurrent use.
type Agent struct {
	self, peer int
	cost       *mat.SymDense
	// gains are the one that the agent plays, and the one that it expects of the peer.
	gains [2]*mat.Dense
	// estimates has nil for a cost that the method holds no estimate of.
	estimates [2]*estimate
	strategy  strategy
	// errors is nil unless the agent and its model of the peer both filter.
	errors *jointErrors

	failures    int
	lastFailure error
}

// strategy is a method's part of a step.
type strategy interface {
	// learn takes in a sample, and proposes new estimates.
	learn(x, u []float64) error
	// plan sets the gains from the estimates, or fails and leaves them.
	plan() error
}

// New returns an agent that is ready for its first step. It copies the matrices.
func New(config Config) (*Agent, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	a := &Agent{self: config.Self, peer: 1 - config.Self, cost: matrix.Sym(config.Cost)}
	for k, player := range config.Players {
		n, m := player.B.Dims()
		a.gains[k] = mat.NewDense(m, n, nil)
	}
	if config.Method == Observer {
		a.strategy, err = newObserver(a, config)
	} else {
		a.strategy, err = newEquilibrium(a, config)
	}
	if err == nil {
		err = a.strategy.plan()
	}
	if err != nil {
		return nil, fmt.Errorf("the agent cannot start: %w", err)
	}
	return a, nil
}

// Step sets u to the input for the state x, and then learns from x. It returns an
// error only for an x or u of the wrong length, or an x that is not finite, and then learns nothing.
func (a *Agent) Step(u, x []float64) error {
	m, n := a.gains[a.self].Dims()
	if len(x) != n || len(u) != m {
		return fmt.Errorf("the state and input have %d and %d entries, and need %d and %d", len(x), len(u), n, m)
	}
	clear(u)
	kernel.MatVec(u, -1, matrix.Data(a.gains[a.self]), x)
	if !kernel.Finite(x...) || !kernel.Finite(u...) {
		clear(u)
		a.Jump()
		return errors.New("the state, or the input for it, is not finite; check the sensor and the loop's stability")
	}
	a.count(a.strategy.learn(x, u))
	a.count(a.settle())
	return nil
}

// settle plans for the proposed estimates, and keeps them only if that works.
func (a *Agent) settle() error {
	err := a.strategy.plan()
	for _, e := range a.estimates {
		if e != nil {
			e.settle(err == nil)
		}
	}
	return err
}

func (a *Agent) count(err error) {
	if err != nil {
		a.failures++
		a.lastFailure = err
	}
}

// Jump tells the agent that the next state does not follow from the last, as after
// a new set-point or a lost sample. It clears the history and keeps the estimates.
func (a *Agent) Jump() {
	for _, e := range a.estimates {
		if e != nil && e.objective != nil {
			e.problem.Stack.Clear()
		}
	}
}

// SetCost changes the agent's own Q, from the next step on. After an error nothing has changed.
func (a *Agent) SetCost(q mat.Symmetric) error {
	if err := a.checkSize(q); err != nil {
		return err
	}
	old := matrix.Sym(a.cost)
	a.cost.CopySym(q)
	err := a.settle()
	if err != nil {
		a.cost.CopySym(old)
	}
	return err
}

// SetEstimate replaces the estimate of a player's Q, as when an [Oracle] is told of a change.
// After an error nothing has changed.
func (a *Agent) SetEstimate(player int, q mat.Symmetric) error {
	e := a.estimateOf(player)
	if e == nil {
		return fmt.Errorf("the agent holds no estimate for player %d", player+1)
	}
	if err := a.checkSize(q); err != nil {
		return err
	}
	if err := e.propose(q); err != nil {
		e.settle(false)
		return err
	}
	return a.settle()
}

func (a *Agent) checkSize(q mat.Symmetric) error {
	if n, _ := matrix.Dims(q); n != a.cost.SymmetricDim() {
		return fmt.Errorf("the cost has %d rows, and the plant has %d states", n, a.cost.SymmetricDim())
	}
	return nil
}

func (a *Agent) estimateOf(player int) *estimate {
	if player < 0 || player >= len(a.estimates) {
		return nil
	}
	return a.estimates[player]
}

// Estimate returns views of the estimate of a player's Q and of its parameters, which
// the next step overwrites. For the agent itself, that is what it takes the peer to
// believe. Both are nil where the method holds no such estimate.
func (a *Agent) Estimate(player int) (q mat.Symmetric, theta []float64) {
	if e := a.estimateOf(player); e != nil {
		return e.q, e.theta
	}
	return nil, nil
}

// Gain returns a view of the gain that the agent will play next, or that it expects
// of its peer. The next step overwrites it. It is nil for an index that is no player's.
func (a *Agent) Gain(player int) mat.Matrix {
	if player != a.self && player != a.peer {
		return nil
	}
	return a.gains[player]
}

// Problem returns the loss by which the agent learns a player's Q, if it does.
// Its stack is the agent's own, to be read and not changed.
func (a *Agent) Problem(player int) (problem losses.Problem, ok bool) {
	if e := a.estimateOf(player); e != nil && e.objective != nil {
		return e.problem, true
	}
	return losses.Problem{}, false
}

// Failures returns how many updates or solves have failed, and the last one's cause.
func (a *Agent) Failures() (count int, last error) { return a.failures, a.lastFailure }
