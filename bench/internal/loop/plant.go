package loop

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// world is what acts on the plant from outside: noise and jumps. It does not depend
// on the players, so runs with one seed meet the same world.
type world struct {
	*scenario.Scenario
	phi                  []float64
	pushes               [2][]float64 // G·B
	weights              [2][2][]float64
	random               [2]*rand.Rand
	process, measurement []float64
	noisy                bool
	jumps                int
}

func newWorld(s *scenario.Scenario) (*world, error) {
	phi, g, err := s.Plant().Discretise()
	if err != nil {
		return nil, err
	}
	w := &world{Scenario: s, phi: matrix.Data(phi), process: make([]float64, len(s.A)), measurement: make([]float64, len(s.A)), noisy: s.Noise.Noisy()}
	for k, player := range s.Players {
		w.pushes[k] = matrix.Data(matrix.Mul(g, matrix.FromRows(player.B)))
		w.weights[k][k], w.weights[k][1-k] = slices.Concat(player.R...), slices.Concat(player.Cross[s.Players[1-k].Name]...)
		w.random[k] = Stream(s.Seed, uint64(k))
	}
	return w, nil
}

// Stream returns a generator of its own for each seed and use.
func Stream(seed uint64, uses ...uint64) *rand.Rand {
	var key [32]byte
	for i, word := range append([]uint64{seed}, uses...) {
		for b := range 8 {
			key[8*i+b] = byte(word >> (8 * b))
		}
	}
	return rand.New(rand.NewChaCha8(key))
}

// begin draws the step's noise, and returns the sign of its jump, or 0.
func (w *world) begin(step int) (sign float64) {
	if w.noisy {
		for i := range w.process {
			w.process[i] = w.Noise.Process[i] * w.random[0].NormFloat64()
			w.measurement[i] = w.Noise.Measurement[i] * w.random[1].NormFloat64()
		}
	}
	if w.Jump == nil || step < w.StepAt(float64(w.jumps+1)*w.Jump.Every) {
		return 0
	}
	w.jumps++
	return float64(w.jumps%2*2 - 1)
}

// plant is one copy of the system in a world.
type plant struct {
	*world
	x, measured, next []float64
	u                 [2][]float64
	cost              [2]float64
}

func (w *world) newPlant() *plant {
	p := &plant{world: w, x: slices.Clone(w.X0), measured: make([]float64, len(w.A)), next: make([]float64, len(w.A))}
	for k, player := range w.Players {
		p.u[k] = make([]float64, len(player.B[0]))
	}
	return p
}

func (p *plant) measure(jump float64) {
	if jump != 0 {
		floats.AddScaled(p.x, jump, p.Jump.By)
	}
	floats.AddTo(p.measured, p.x, p.measurement)
}

// advance charges the players, whose packed state costs are q, and moves the state.
func (p *plant) advance(q [2][]float64) {
	copy(p.next, p.process)
	kernel.MatVec(p.next, 1, p.phi, p.x)
	for k, u := range p.u {
		kernel.MatVec(p.next, 1, p.pushes[k], u)
		p.cost[k] += p.Dt * (quadratic(q[k], p.x) + quadratic(p.weights[k][0], p.u[0]) + quadratic(p.weights[k][1], p.u[1]))
	}
	p.x, p.next = p.next, p.x
}

func quadratic(weight, v []float64) (sum float64) {
	for i, w := range weight {
		sum += v[i/len(v)] * w * v[i%len(v)]
	}
	return sum
}
