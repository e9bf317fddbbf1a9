package newton

import (
	"fmt"

	"github.com/lqgames/pace/internal/kernel"
)

// Lyapunov solves each live sample's AcᵀX + XAc + Q = 0, or with dual AcX + XAcᵀ + Q = 0, for the closed loops of
// the last Solve. Q is the symmetric part of q, which is one matrix or one for each sample, and may be x itself.
func (s *Stack) Lyapunov(x, q, live []float64, dual bool) error {
	size := len(s.q)
	shared := len(q) == size
	if shared {
		kernel.FillLanes(s.right, s.symmetricPart(q))
	}
	for index, b := range s.batches {
		members, start := s.members(index)
		var wanted, together laneSet
		for lane := range members {
			i := s.sample(start + lane)
			if live[i] == 0 {
				continue
			}
			if wanted |= 1 << lane; members[lane].drops > 0 && (members[lane].alone() || b.planar()) {
				continue
			}
			together |= 1 << lane
			if !shared {
				setSymmetricLane(s.right[lane:], q[i*size:][:size], s.family.n)
			}
		}
		if together != 0 {
			together = b.lyapunov(s.right, together, dual)
		}
		for ; wanted != 0; wanted &= wanted - 1 {
			lane := wanted.first()
			i := s.sample(start + lane)
			if together.has(lane) {
				kernel.GetLane(x[i*size:][:size], b.x, lane)
			} else if err := s.lyapunovAlone(x[i*size:][:size], item(q, i, size), start+lane, dual); err != nil {
				return fmt.Errorf("sample %d: %w", i+1, err)
			}
		}
	}
	return nil
}

// setSymmetricLane copies the symmetric part of the packed n×n src into the lane that dst starts at.
func setSymmetricLane(dst, src []float64, n int) {
	for i := range n {
		for j := i; j < n; j++ {
			mean := (src[i*n+j] + src[j*n+i]) / 2
			dst[(i*n+j)*kernel.Lanes], dst[(j*n+i)*kernel.Lanes] = mean, mean
		}
	}
}

// lyapunovAlone serves a sample that its batch cannot. It keeps its own Solver from then on.
func (s *Stack) lyapunovAlone(x, q []float64, place int, dual bool) error {
	m := &s.ring[place]
	if !m.alone() {
		b, lane := s.lane(place)
		kernel.GetLane(s.work.packed, b.p, lane)
		s.separate(m)
		m.own.Start(s.work.packed)
	}
	return m.own.Lyapunov(x, s.symmetricPart(q), dual)
}
