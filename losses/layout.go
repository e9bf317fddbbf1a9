package losses

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Kind says which of an agent's two losses a stack serves.
type Kind int

const (
	// Prediction is the agent's error in predicting the states from its estimate of
	// the peer's cost (the paper's equation for x̂). The agent is the model's other player.
	Prediction Kind = iota
	// PeerError is the error that the peer makes about the agent, as the agent
	// reconstructs it (the paper's error dynamics). The agent is the model's learned player.
	PeerError
)

// Layout says what the samples of a stack hold, and what the model is to predict from them.
type Layout struct {
	Kind Kind
	// Capacity is the number N of samples that a loss sees. It must be 2 or more.
	Capacity int
	// Predicted lists the players whose inputs the model predicts. Nil is all of them.
	Predicted []int
	// Recorded lists the players whose inputs the samples hold. For the kind Prediction that
	// must be all who are not predicted, and for the kind PeerError all who are.
	Recorded []int
	// Equilibrium has all players play the Nash equilibrium of θ, as in a fit to recorded trials.
	// Otherwise each one best-responds to the policies that are stored with the sample.
	Equilibrium bool
	// Believed has each sample hold the plant that the players took for true then. Their best responses
	// use that one, and the plant of θ only moves the state. It is for players who are still learning the plant.
	Believed bool
	// Irregular has each sample give its own Interval. The plant's Dt is then the usual one.
	Irregular bool
	// Relative has the plant move by A·(x − r) and not by A·x, for the reference r.
	Relative bool
	// Memory is how many samples before the N are kept for delayed players. Zero is enough for
	// the known delays. With a Bind it is four times the first estimate of a delay, and at least 256.
	Memory int
}

// leastMemory is the Memory for a delay that may be unknown.
const leastMemory = 256

// checked returns a copy of the layout with its defaults filled in.
func (l Layout) checked(g Game) (_ Layout, err error) {
	if l.Capacity < 2 || l.Kind != Prediction && l.Kind != PeerError {
		return l, fmt.Errorf("a stack needs a history of 2 or more, not %d, and the kind Prediction or PeerError", l.Capacity)
	}
	named := slices.Concat(l.Predicted, l.Recorded)
	if slices.ContainsFunc(named, func(k int) bool { return k < 0 || k >= len(g.Players) }) || l.Memory < 0 {
		return l, fmt.Errorf(
			"the layout's players %v must count from 0 to %d, and its memory cannot be negative",
			named,
			len(g.Players)-1,
		)
	}
	if l.Believed && l.Equilibrium {
		return l, errors.New("players at an equilibrium know the plant; the layout cannot be both Believed and Equilibrium")
	}
	asked := l.Predicted
	l.Predicted, l.Recorded = nil, slices.Clone(l.Recorded)
	for k := range g.Players {
		predicted := len(asked) == 0 || slices.Contains(asked, k)
		if predicted {
			l.Predicted = append(l.Predicted, k)
		}
		if predicted == (l.Kind == PeerError) && !slices.Contains(l.Recorded, k) {
			return l, fmt.Errorf("this kind of stack needs the inputs of player %d; list the player in Recorded", k+1)
		}
	}
	if l.Memory == 0 {
		l.Memory, err = g.memory()
	}
	return l, err
}

// maxMemory bounds the samples that are kept for a delay.
const maxMemory = 1 << 20

// memory is the default of Layout.Memory.
func (g Game) memory() (samples int, err error) {
	margin := 1.0
	if g.Bind != nil {
		margin, samples = 4, leastMemory
		if g, err = g.atGuess(); err != nil {
			return 0, err
		}
	}
	for k, p := range g.Players {
		needed := math.Ceil(margin * p.Delay / g.Plant.Dt)
		if needed > maxMemory {
			return 0, fmt.Errorf(
				"the delay of player %d needs %.3g samples, over the limit of %d; check its unit",
				k+1,
				needed,
				maxMemory,
			)
		}
		if needed > 0 {
			samples = max(samples, int(needed)+1)
		}
	}
	return samples, nil
}
