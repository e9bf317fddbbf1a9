package loop

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// reflex turns what a player sees into its input: u = clip(−K·(x − r)(t − delay) + f).
type reflex struct {
	// The delay is whole + fraction steps.
	whole    int
	fraction float64
	limit    []float64
	// past is a ring of the newest deviations from the reference, and seen counts those since the last jump.
	past    [][]float64
	seen    int
	delayed []float64
}

func newReflex(states int, delaySteps float64, limit []float64) *reflex {
	whole, fraction := math.Modf(delaySteps)
	r := &reflex{whole: int(whole), fraction: fraction, limit: limit, delayed: make([]float64, states)}
	for range r.whole + 2 {
		r.past = append(r.past, make([]float64, states))
	}
	return r
}

// see takes the step's sample. A jump starts a new record, as it does in the agents' model and in a fit.
func (r *reflex) see(x, reference []float64, jumped bool) {
	if jumped {
		r.seen = 0
	}
	floats.SubTo(r.past[r.seen%len(r.past)], x, reference)
	r.seen++
	newer, older := r.stepsAgo(r.whole), r.stepsAgo(r.whole+1)
	for i := range r.delayed {
		r.delayed[i] = newer[i] + r.fraction*(older[i]-newer[i])
	}
}

// stepsAgo returns the first sample for a time before the record.
func (r *reflex) stepsAgo(steps int) []float64 { return r.past[max(r.seen-1-steps, 0)%len(r.past)] }

// respond sets u by a policy, whose feedforward may be nil.
func (r *reflex) respond(u []float64, gain mat.Matrix, feedforward []float64) {
	clear(u)
	copy(u, feedforward)
	for i := range u {
		for j, v := range r.delayed {
			u[i] -= gain.At(i, j) * v
		}
		if r.limit != nil {
			u[i] = min(max(u[i], -r.limit[i]), r.limit[i])
		}
	}
}
