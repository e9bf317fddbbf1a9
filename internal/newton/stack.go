package newton

import (
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/internal/kernel"
)

// Stack follows one equation of a Family for each sample of a sliding history. Every gradient
// engine solves through it, so that they differ in their derivatives alone.
//
// The samples are independent, so eight at a time lie across the vector lanes of a batch.
// A sample that its batch drops is solved alone.
type Stack struct {
	family  *Family
	work    *laneWork
	batches []*batch
	// ring holds the samples, and first is the place of the oldest. Place i is lane i%8 of batch i/8.
	ring  []member
	first int
	// latest is the place of a recent solution, or -1. It is the start for a sample that has no better one.
	latest int

	// q is the last Q that all samples shared. lanesOfQ holds it in every lane, and right a batch's own matrices.
	q, lanesOfQ, right []float64
	sharesQ            bool
	symmetric          []float64
	// spare solves a sample that a batch has dropped just once.
	spare *Solver
}

// member is one sample's equation, as it was last given.
type member struct {
	a, q []float64
	// near says that its lane's P is a good start, and solved that it is the solution.
	near, solved bool
	// drops counts the solves in a row in which its batch has dropped it.
	drops int
	own   *Solver
}

// patience is the number of drops after which a sample keeps a Solver of its own, until it leaves the history.
const patience = 2

func (m *member) alone() bool { return m.drops >= patience }

// NewStack returns a stack of count equations. It needs a SetFamily before its first solve.
func NewStack(count int) *Stack { return &Stack{ring: make([]member, count), latest: -1} }

// SetFamily sets B and R, and is also how the stack learns that its family has been Reset.
// The solutions for the earlier ones still serve as starts.
func (s *Stack) SetFamily(family *Family) {
	if s.family == nil {
		s.allocate(family)
	}
	s.family = family
	s.work.setRoot(family)
	s.spare.adopt(family)
	for i := range s.ring {
		s.ring[i].solved = false
		if own := s.ring[i].own; own != nil {
			own.adopt(family)
		}
	}
	for _, b := range s.batches {
		b.moved = math.Inf(1)
	}
}

func (s *Stack) allocate(family *Family) {
	size := family.n * family.n
	s.work, s.spare = newLaneWork(family.n, family.rank), family.NewSolver()
	s.q, s.symmetric = make([]float64, size), make([]float64, size)
	s.lanesOfQ, s.right = make([]float64, size*kernel.Lanes), make([]float64, size*kernel.Lanes)
	numbers := make([]float64, 2*size*len(s.ring))
	for i := range s.ring {
		s.ring[i].a, s.ring[i].q = numbers[2*i*size:][:size], numbers[(2*i+1)*size:][:size]
		if i%kernel.Lanes == 0 {
			s.batches = append(s.batches, s.work.newBatch())
		}
	}
}

// Gain returns the family's packed R⁻¹Bᵀ.
func (s *Stack) Gain() []float64 { return s.family.Gain }

// place returns where sample i is in the ring, and sample is its inverse.
func (s *Stack) place(i int) int {
	if i += s.first; i >= len(s.ring) {
		i -= len(s.ring)
	}
	return i
}

func (s *Stack) sample(place int) int {
	if place -= s.first; place < 0 {
		place += len(s.ring)
	}
	return place
}

func (s *Stack) lane(place int) (*batch, int) {
	return s.batches[uint(place)/kernel.Lanes], int(uint(place) % kernel.Lanes)
}

// item returns matrix i of data, or the only one that data holds.
func item(data []float64, i, size int) []float64 {
	if len(data) == size {
		return data
	}
	return data[i*size:][:size]
}

// symmetricPart returns the symmetric part of a packed matrix, in space that the next call overwrites.
func (s *Stack) symmetricPart(m []float64) []float64 {
	n, result := s.family.n, s.symmetric
	for i := range n {
		for j := i; j < n; j++ {
			mean := (m[i*n+j] + m[j*n+i]) / 2
			result[i*n+j], result[j*n+i] = mean, mean
		}
	}
	return result
}

// Solve sets matrix i of p to the stabilising solution for matrix i of a and the symmetric part of matrix i
// of q, wherever live[i] is not zero. All are packed end to end, and a or q may be one matrix for all.
func (s *Stack) Solve(p, a, q, live []float64) error {
	s.slide(a)
	s.load(a, q, live)
	size := len(s.q)
	// The batches go from the oldest samples to the newest, each of which may start from the one before.
	for i := range s.batches {
		index := s.first/kernel.Lanes + i
		if index >= len(s.batches) {
			index -= len(s.batches)
		}
		if err := s.solveBatch(index, live); err != nil {
			return err
		}
	}
	for i, weight := range live {
		if weight != 0 {
			b, lane := s.lane(s.place(i))
			kernel.GetLane(p[i*size:][:size], b.p, lane)
		}
	}
	return nil
}

// slide turns the ring when the history has moved on by a sample, so that each lane keeps its equation.
func (s *Stack) slide(a []float64) {
	oldest := a[:len(s.q)]
	if len(s.ring) > 1 && !slices.Equal(s.ring[s.first].a, oldest) && slices.Equal(s.ring[s.place(1)].a, oldest) {
		s.ring[s.first].near = false
		s.first = s.place(1)
	}
}

// load copies in the equations that have changed.
func (s *Stack) load(a, q, live []float64) {
	size := len(s.q)
	shared := len(q) == size
	newQ := shared != s.sharesQ || shared && !slices.Equal(s.q, q)
	if s.sharesQ = shared; shared && newQ {
		copy(s.q, q)
		kernel.FillLanes(s.lanesOfQ, s.symmetricPart(q))
	}
	for i, weight := range live {
		place := s.place(i)
		m := &s.ring[place]
		if weight == 0 {
			m.near, m.solved = false, false
			continue
		}
		if plant := item(a, i, size); !slices.Equal(m.a, plant) {
			copy(m.a, plant)
			b, lane := s.lane(place)
			kernel.SetLane(b.a, lane, plant)
			b.moved, m.solved = math.Inf(1), false
			if m.own != nil {
				m.own.SetA(plant)
			}
		}
		if !shared && !slices.Equal(m.q, item(q, i, size)) {
			copy(m.q, item(q, i, size))
			m.solved = false
		}
		m.solved = m.solved && !newQ
	}
}

// weight returns the symmetric Q of a sample, in space that the next call overwrites.
func (s *Stack) weight(m *member) []float64 {
	if s.sharesQ {
		return s.symmetricPart(s.q)
	}
	return s.symmetricPart(m.q)
}

// members returns the ring's part in a batch, and the place of the first.
func (s *Stack) members(index int) ([]member, int) {
	start := index * kernel.Lanes
	return s.ring[start:min(start+kernel.Lanes, len(s.ring))], start
}

func (s *Stack) solveBatch(index int, live []float64) error {
	members, start := s.members(index)
	var wanted, together laneSet
	for lane := range members {
		if live[s.sample(start+lane)] != 0 && !members[lane].solved {
			wanted |= 1 << lane
		}
	}
	if wanted == 0 {
		return nil
	}
	q := s.lanesOfQ
	for lane := range members {
		m := &members[lane]
		if !m.solved && !wanted.has(lane) {
			continue
		}
		if !m.near {
			if err := s.begin(start + lane); err != nil {
				return err
			}
		}
		// Lanes that are solved already take the steps too, and so must stay under watch.
		if m.alone() {
			continue
		}
		together |= 1 << lane
		if !s.sharesQ {
			q = s.right
			kernel.SetLane(q, lane, s.weight(m))
		}
	}
	var converged laneSet
	if together != 0 {
		converged = s.batches[index].iterate(q, together)
	}
	for lane := range members {
		if converged.has(lane) {
			members[lane].solved, members[lane].drops, s.latest = true, 0, start+lane
		}
	}
	return s.solveRest(index, (wanted|together)&^converged)
}

// solveRest solves the given lanes one by one. The steps have also moved the lanes of samples that are on their own.
func (s *Stack) solveRest(index int, lanes laneSet) error {
	members, start := s.members(index)
	for lane := range members {
		m := &members[lane]
		if lanes.has(lane) || m.solved && m.alone() {
			m.solved = false
			if !m.alone() {
				m.near = false
			}
			lanes |= 1 << lane
		}
	}
	for ; lanes != 0; lanes &= lanes - 1 {
		if err := s.solveAlone(start + lanes.first()); err != nil {
			return err
		}
	}
	return nil
}

// neighbour copies the best start for a sample into the work's packed matrix, and returns whose it is, or nil.
func (s *Stack) neighbour(place int) *member {
	from := s.place((s.sample(place) + len(s.ring) - 1) % len(s.ring))
	if s.sample(place) == 0 || !s.ring[from].near {
		from = s.latest
	}
	if from < 0 {
		return nil
	}
	if m := &s.ring[from]; m.alone() && m.own.Started() {
		m.own.P(s.work.packed)
	} else {
		b, lane := s.lane(from)
		kernel.GetLane(s.work.packed, b.p, lane)
	}
	return &s.ring[from]
}

// begin gives a new sample its start.
func (s *Stack) begin(place int) error {
	m, from := &s.ring[place], s.neighbour(place)
	careful := from != nil && from.alone() && from.own.careful()
	m.drops = 0
	if from == nil {
		return s.solveAlone(place)
	}
	if careful {
		s.separate(m)
		m.own.Follow(from.own)
	}
	s.setP(place)
	return nil
}

// setP puts the work's packed matrix into a sample's lane.
func (s *Stack) setP(place int) {
	b, lane := s.lane(place)
	kernel.SetLane(b.p, lane, s.work.packed)
	if !s.work.planar() {
		b.weigh(lane)
		b.smith.lanes &^= 1 << lane
	}
	s.ring[place].near = true
}

// separate gives a sample a Solver of its own.
func (s *Stack) separate(m *member) {
	if m.own == nil {
		m.own = s.family.NewSolver()
	}
	m.drops = patience
	m.own.SetA(m.a)
}

func (s *Stack) solveAlone(place int) error {
	m := &s.ring[place]
	solver := m.own
	if !m.alone() || !solver.Started() {
		solver = s.spare
		solver.Follow(nil)
		if s.neighbour(place) != nil {
			solver.Start(s.work.packed)
		}
		solver.SetA(m.a)
	}
	if err := solver.Solve(s.weight(m)); err != nil {
		m.near, m.drops = false, 0
		return fmt.Errorf("sample %d: %w", s.sample(place)+1, err)
	}
	if m.drops = min(m.drops+1, patience); solver == s.spare && (m.alone() || solver.careful()) {
		s.separate(m)
		m.own.Follow(solver)
	}
	solver.P(s.work.packed)
	s.setP(place)
	m.solved, s.latest = true, place
	return nil
}
