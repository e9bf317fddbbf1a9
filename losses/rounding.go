package losses

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// riccatiError is the relative error that a warm Riccati solve leaves in a policy.
const riccatiError = 1e-14

// rounding bounds the rounding of the newest count transitions' errors, from the sizes of their terms
// at the last θ. It takes no note of the stack's kind, so that an agent and its peer's model of it decide alike.
func (s *structure) rounding(count int, accumulate bool) []float64 {
	n, stack := s.n, s.task.stack
	phi, g := s.program.Value(s.phi)[:n*n], s.program.Value(s.g)[:n*n]
	// feedback is the size of G·B·K and bias that of G·B·f, over all predicted players.
	feedback, bias := make([]float64, n*n), make([]float64, n)
	for _, k := range s.predicted() {
		_, gain, offset := s.policyOf(k, s.program.Value)
		push := times(g, s.now.players[k].b, n)
		for i, v := range times(push, gain, n) {
			feedback[i] += math.Abs(v)
		}
		for i, v := range times(push, offset, n) {
			bias[i] += math.Abs(v)
		}
	}
	levels := make([]float64, count*n)
	for i := range count {
		row := stack.end - 1 - count + i
		if stack.live.data[row] == 0 {
			continue
		}
		state, gap, next := stack.states.row(row), stack.gaps.row(row), stack.states.row(row+1)
		for r := range n {
			fresh, carried := riccatiError*bias[r]+kernel.Epsilon*math.Abs(next[r]), 0.0
			for j, x := range state {
				fresh += kernel.Epsilon*math.Abs(phi[r*n+j]*x) + riccatiError*feedback[r*n+j]*math.Abs(gap[j])
				if accumulate && i > 0 {
					carried += math.Abs(phi[r*n+j]) * levels[(i-1)*n+j]
				}
			}
			levels[i*n+r] = math.Hypot(fresh, carried)
		}
	}
	return levels
}
