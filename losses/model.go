package losses

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Model is the paper's case of a [Game]: what is known about one of two players, whose Q is being learned.
type Model struct {
	Plant Plant
	// B and R are that player's. A nil R is the identity.
	B, R mat.Matrix
	// OtherB is the input matrix of the player that it responds to, and Cross its
	// weight on that input. A nil Cross is zero.
	OtherB, Cross mat.Matrix
}

// NewStack returns an empty stack that keeps capacity samples, which must be 2 or more.
// In its [Game], the learned player is the first.
func NewStack(model Model, kind Kind, capacity int) (*Stack, error) {
	n, _ := matrix.Dims(model.Plant.A)
	eye := matrix.Identity(max(n, 1))
	game := Game{Plant: model.Plant, Players: []Player{
		{B: model.B, Q: eye, R: model.R, Cross: []mat.Matrix{nil, model.Cross}}, {B: model.OtherB, Q: eye},
	}}
	if err := game.Validate(); err != nil {
		return nil, fmt.Errorf("the model, with the learned player first: %w", err)
	}
	agent := 1
	if kind == PeerError {
		agent = 0
	}
	return game.NewStack(Layout{Kind: kind, Capacity: capacity, Predicted: []int{0}, Recorded: []int{agent}})
}

// pair returns the learned player, the other one and the agent, if the stack has those parts.
func (s *Stack) pair() (learned, other, agent int, ok bool) {
	l := s.layout
	if len(s.game.Players) != 2 || len(l.Predicted) != 1 || len(l.Recorded) != 1 || l.Equilibrium {
		return 0, 0, 0, false
	}
	return l.Predicted[0], 1 - l.Predicted[0], l.Recorded[0], true
}

// Push copies in the state, the agent's own input, and, by rows, the gain that the learned player
// takes the other to play. It is [Stack.Add] for a stack of two players of whom one is predicted.
func (s *Stack) Push(x, u, otherGain []float64) error {
	_, other, agent, ok := s.pair()
	if !ok {
		return errors.New("this stack does not predict one of two players; give it whole samples with Add")
	}
	if n, m, size := s.states.width, s.inputs[agent].width, s.gains[other].width; len(x) != n || len(u) != m ||
		len(otherGain) != size {
		return fmt.Errorf("the state, input and gain have %d, %d and %d entries, and need %d, %d and %d",
			len(x), len(u), len(otherGain), n, m, size)
	}
	s.pushed.State, s.pushed.Inputs[agent], s.pushed.Gains[other] = x, u, otherGain
	return s.Add(s.pushed)
}

// Sample returns views of what was pushed as the i-th oldest sample, for i below Len.
// Where Push does not apply there is only x; use [Stack.At] then.
func (s *Stack) Sample(i int) (x, u, otherGain []float64) {
	row := s.end - s.count + i
	if _, other, agent, ok := s.pair(); ok {
		u, otherGain = s.inputs[agent].row(row), s.gains[other].row(row)
	}
	return s.states.row(row), u, otherGain
}

// Model returns the stack's model, whose matrices must not be changed, and its kind. A Model cannot
// tell all that a [Game] can, and has only its Plant where Push does not apply; see [Stack.Game].
func (s *Stack) Model() (Model, Kind) {
	model := Model{Plant: s.game.Plant}
	if learned, other, _, ok := s.pair(); ok {
		p := s.game.Players[learned]
		model.B, model.R, model.OtherB, model.Cross = p.B, p.R, s.game.Players[other].B, p.Cross[other]
	}
	return model, s.layout.Kind
}
