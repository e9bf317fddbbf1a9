package newton

import (
	"fmt"
	"slices"
)

// Stack follows one equation of a Family for each sample of a sliding history. Every gradient
// engine solves through it, so that they differ in their derivatives alone.
type Stack struct {
	family *Family
	// ring holds the samples' solvers, and first is the place of the oldest sample's.
	ring  []member
	first int
	// latest is the last solver to succeed. A new sample's equation is near its neighbour's, and starts there.
	latest *Solver
}

// member is a solver and the packed A that it was last given, if any.
type member struct {
	*Solver
	a []float64
}

// NewStack returns a stack of count equations. It needs a SetFamily before its first solve.
func NewStack(count int) *Stack { return &Stack{ring: make([]member, count)} }

// SetFamily sets B and R. The solutions for the earlier ones still serve as starts.
func (s *Stack) SetFamily(family *Family) {
	s.family = family
	for i := range s.ring {
		if s.ring[i].Solver == nil {
			s.ring[i].Solver = family.NewSolver()
		}
		s.ring[i].family, s.ring[i].factored = family, false
	}
}

// Gain returns the family's packed R⁻¹Bᵀ.
func (s *Stack) Gain() []float64 { return s.family.Gain }

func (s *Stack) member(i int) *member {
	if i += s.first; i >= len(s.ring) {
		i -= len(s.ring)
	}
	return &s.ring[i]
}

// item returns matrix i of data, or the only one that data holds.
func item(data []float64, i, size int) []float64 {
	if len(data) == size {
		return data
	}
	return data[i*size:][:size]
}

// Solve sets matrix i of p to the stabilising solution for matrix i of a and of the symmetric q,
// wherever live[i] is not zero. All are packed end to end, and a or q may be one matrix for all.
func (s *Stack) Solve(p, a, q, live []float64) error {
	size := s.family.n * s.family.n
	// When the history has slid by a sample, each solver moves along with its own equation.
	if oldest := a[:size]; len(s.ring) > 1 && !slices.Equal(s.member(0).a, oldest) && slices.Equal(s.member(1).a, oldest) {
		s.first = (s.first + 1) % len(s.ring)
	}
	for i := range s.ring {
		if live[i] == 0 {
			continue
		}
		m, plant := s.member(i), item(a, i, size)
		if !m.Started() || !slices.Equal(m.a, plant) {
			m.a = append(m.a[:0], plant...)
			m.Follow(s.latest)
			m.SetA(plant)
		}
		if err := m.Solve(item(q, i, size)); err != nil {
			return fmt.Errorf("sample %d: %w", i+1, err)
		}
		s.latest = m.Solver
		m.P(p[i*size:])
	}
	return nil
}

// Lyapunov solves each live sample's AcᵀX + XAc + Q = 0, or with dual AcX + XAcᵀ + Q = 0, for the closed
// loops of the last Solve. The symmetric q is one matrix or one for each sample, and may be x itself.
func (s *Stack) Lyapunov(x, q, live []float64, dual bool) error {
	size := s.family.n * s.family.n
	for i := range s.ring {
		if live[i] == 0 {
			continue
		}
		if err := s.member(i).Lyapunov(x[i*size:][:size], item(q, i, size), dual); err != nil {
			return fmt.Errorf("sample %d: %w", i+1, err)
		}
	}
	return nil
}
