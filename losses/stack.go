package losses

import (
	"errors"
	"fmt"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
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

// Stack holds the newest samples of a run.
type Stack struct {
	*response
	kind Kind
	// The sampled plant, packed: Φ, Φ − I, G·B of the learned player, and G·B of the agent.
	phi, change, push, ownPush []float64

	ring         []sample
	first, count int
	pushed       uint64
	elapsed      int // samples since the last Clear
	work         []float64
}

type sample struct {
	serial       uint64 // tells the samples of one slot apart
	x, u, gain   []float64
	a, crossCost []float64 // what the learned player faces
	drive        []float64 // c, once the next sample is in
}

// NewStack returns an empty stack that keeps capacity samples, which must be 2 or more.
func NewStack(model Model, kind Kind, capacity int) (*Stack, error) {
	if capacity < 2 || kind != Prediction && kind != PeerError {
		return nil, fmt.Errorf("a stack needs a history of 2 or more, not %d, and the kind Prediction or PeerError", capacity)
	}
	r, err := newResponse(model)
	if err != nil {
		return nil, err
	}
	phi, g, err := r.model.Plant.Discretise()
	if err != nil {
		return nil, err
	}
	s := &Stack{
		response: r, kind: kind, phi: matrix.Data(phi), change: matrix.Data(matrix.Mul(r.model.Plant.A, g)),
		push: matrix.Data(matrix.Mul(g, r.model.B)), ring: make([]sample, capacity), work: make([]float64, r.otherM*r.n),
	}
	if s.ownPush = s.push; kind == Prediction {
		s.ownPush = matrix.Data(matrix.Mul(g, r.model.OtherB))
	}
	for i := range s.ring {
		s.ring[i] = sample{
			x: make([]float64, r.n), u: make([]float64, len(s.ownPush)/r.n), gain: make([]float64, r.otherM*r.n),
			a: make([]float64, r.n*r.n), drive: make([]float64, r.n),
		}
		if r.cross != nil {
			s.ring[i].crossCost = make([]float64, r.n*r.n)
		}
	}
	return s, nil
}

// Push copies in the state, the agent's own input, and, by rows, the gain that the
// learned player takes the other to play. A full stack drops its oldest sample.
func (s *Stack) Push(x, u, otherGain []float64) error {
	if like := &s.ring[0]; len(x) != len(like.x) || len(u) != len(like.u) || len(otherGain) != len(like.gain) {
		return fmt.Errorf("the state, input and gain have %d, %d and %d entries, and need %d, %d and %d",
			len(x), len(u), len(otherGain), len(like.x), len(like.u), len(like.gain))
	}
	if !kernel.Finite(x...) || !kernel.Finite(u...) || !kernel.Finite(otherGain...) {
		return errors.New("the sample is not finite; leave it out and clear the stack")
	}
	if s.count > 0 {
		s.complete(s.at(s.count-1), x)
	}
	if s.count == len(s.ring) {
		s.first = s.slot(1)
	} else {
		s.count++
	}
	s.pushed++
	s.elapsed++
	next := s.at(s.count - 1)
	next.serial = s.pushed
	copy(next.x, x)
	copy(next.u, u)
	copy(next.gain, otherGain)
	s.face(next.a, next.crossCost, otherGain, s.work)
	return nil
}

// complete sets the drive of the transition from last to x.
func (s *Stack) complete(last *sample, x []float64) {
	if s.kind == PeerError {
		clear(last.drive)
		kernel.MatVec(last.drive, 1, s.ownPush, last.u)
		return
	}
	// Differences first: they are exact where the state moves little.
	for i, v := range x {
		last.drive[i] = v - last.x[i]
	}
	kernel.MatVec(last.drive, -1, s.change, last.x)
	kernel.MatVec(last.drive, -1, s.ownPush, last.u)
}

// Clear forgets the samples, as after a jump of the state.
func (s *Stack) Clear() { s.count, s.elapsed = 0, 0 }

// Len returns the number of samples held.
func (s *Stack) Len() int { return s.count }

// Cap returns the capacity N.
func (s *Stack) Cap() int { return len(s.ring) }

// Sample returns views of what was pushed as the i-th oldest sample, for i below Len.
func (s *Stack) Sample(i int) (x, u, otherGain []float64) {
	held := s.at(i)
	return held.x, held.u, held.gain
}

// Model returns the stack's model, whose matrices must not be changed, and its kind.
func (s *Stack) Model() (Model, Kind) { return s.model, s.kind }

func (s *Stack) slot(i int) int {
	if i += s.first; i >= len(s.ring) {
		i -= len(s.ring)
	}
	return i
}

func (s *Stack) at(i int) *sample { return &s.ring[s.slot(i)] }

func (s *Stack) transitions() int { return max(s.count-1, 0) }

// rollout fills the zeroed N×n errors from the learned player's predicted effects G·B·K·x.
func (s *Stack) rollout(errs, effects []float64) {
	n := s.n
	for i := range s.transitions() {
		next := errs[(i+1)*n:][:n]
		for j, c := range s.at(i).drive {
			next[j] = c + effects[i*n+j]
		}
		kernel.MatVec(next, 1, s.phi, errs[i*n:][:n])
	}
}
