package agents

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// equilibrium is the strategy of the methods that solve a believed game: PACE, the
// complete-information peer and the oracle. The last two put their true cost in it.
type equilibrium struct {
	*Agent
	costs   []mat.Matrix
	tracker *riccati.Tracker
	// believed are the gains of that game, K̂.
	believed [2]*mat.Dense
	// responder is nil where the agent's side of the game is already its best response.
	responder *responder
}

func newEquilibrium(a *Agent, config Config) (_ *equilibrium, err error) {
	e := &equilibrium{Agent: a, costs: []mat.Matrix{a.cost, a.cost}}
	for k, player := range config.Players {
		e.believed[k] = mat.DenseCopyOf(a.gains[k])
		if k == a.self && config.Method != PACE {
			continue
		}
		if config.Method == Oracle {
			player.Weights = losses.Full(a.cost.SymmetricDim())
		}
		if a.estimates[k], err = newEstimate(player.Weights, player.Guess); err != nil {
			return nil, fmt.Errorf("the guess for player %d: %w", k+1, err)
		}
		if e.costs[k] = a.estimates[k].q; config.Method == Oracle {
			continue
		}
		kind := losses.Prediction
		if k == a.self {
			kind = losses.PeerError
		}
		if err := a.estimates[k].learnBy(config.Players[1-k].Learner, config.model(k), kind); err != nil {
			return nil, fmt.Errorf("the learner of player %d: %w", 2-k, err)
		}
	}
	if e.tracker, err = riccati.NewTracker(config.game(e.costs...)); err != nil {
		return nil, fmt.Errorf("the game of the first guesses: %w", err)
	}
	if config.Method == PACE {
		e.responder = newResponder(config.model(a.self))
		a.errors = newJointErrors(config, a.estimates, e.tracker)
	}
	return e, nil
}

func (e *equilibrium) learn(x, u []float64) error {
	var failures [2]error
	for k, estimate := range e.estimates {
		if estimate != nil && estimate.objective != nil {
			failures[k] = estimate.learn(x, u, matrix.Data(e.believed[1-k]))
		}
	}
	if e.errors != nil {
		e.errors.advance(x)
	}
	return errors.Join(failures[0], failures[1])
}

func (e *equilibrium) plan() error {
	if err := e.tracker.Update(nil, e.costs...); err != nil {
		return err
	}
	own := e.tracker.K(e.self)
	if e.responder != nil {
		var err error
		if own, err = e.responder.respond(e.cost, e.tracker.K(e.peer)); err != nil {
			return err
		}
	}
	for k, gain := range e.believed {
		matrix.Pack(matrix.Data(gain), e.tracker.K(k))
	}
	matrix.Pack(matrix.Data(e.gains[e.self]), own)
	matrix.Pack(matrix.Data(e.gains[e.peer]), e.believed[e.peer])
	return nil
}
