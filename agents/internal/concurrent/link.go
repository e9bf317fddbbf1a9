package concurrent

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// Link joins an agent's estimator with its model of the peer's. The agent gives all stacks their
// sample, and then updates its own estimator before the model.
type Link struct {
	// Model returns the problem of the agent's model of its peer, and its θ.
	// It is nil unless an Estimator learns that.
	Model func() (Problem, []float64)
	// Shift returns the changes of the peer's gain and of the agent's in the believed equilibrium, in the
	// units of an Exposure, when the two θ change by the given steps. A nil step is zero.
	Shift func(own, model []float64) (peerGain, ownGain []float64, err error)
	// Informed returns the agent's problem for a peer that knows the agent's cost and plays the equilibrium.
	// It returns nil if there is none.
	Informed func() Problem

	own, model *Estimator
	// gaps are those of the two estimators, unless one has moved since.
	gaps  [2]float64
	stale bool
}

// Linked is the Problem of an agent.
type Linked interface {
	// Replaced reports whether the user has set θ since the last call.
	Replaced() bool
	// Link is nil unless the peer acts on an estimate of its own.
	// It also says whether this is the problem of the model of the peer.
	Link() (link *Link, model bool)
}

func (e *Estimator) join(link *Link, model bool) {
	switch e.link = link; {
	case link == nil:
	case model:
		link.model = e
	default:
		link.own = e
	}
}

// models reports whether the estimator is a model of the peer's, beside one of the agent's own.
func (e *Estimator) models() bool { return e.link != nil && e.link.model == e && e.link.own != nil }

// nextGap returns the gap for a block that starts now.
func (e *Estimator) nextGap() float64 {
	// An error as large as the gain itself is the most that there is to allow for.
	// The draws do not see a feedforward, for which the coupling of two equal players stands in.
	const most, coupling = 0.5, 0.5
	if e.link == nil || e.informed {
		return 0
	}
	if e.link.stale {
		e.link.measureGaps()
	}
	gap := e.link.gaps[0]
	if e == e.link.model {
		gap = e.link.gaps[1]
	}
	return min(max(gap, coupling*e.spread), most)
}

// measureGaps finds how far the two estimates' errors move the equilibrium, which can be far more than they
// move a best response. It takes the mean square over a few draws of those errors (Hutchinson, 1989).
func (l *Link) measureGaps() {
	// Each draw is shrunk or stretched to a length at which a difference is a derivative.
	const draws, length = 4, 1e-6
	l.gaps, l.stale = [2]float64{}, false
	random := rand.New(rand.NewPCG(1, 1))
	for range draws {
		// direct is what a step does to its own player's best response, which is no gap.
		var steps, direct [2][]float64
		size := 0.0
		for i, e := range []*Estimator{l.own, l.model} {
			if e == nil || e.scatter == nil {
				continue
			}
			signs := make([]float64, len(e.held))
			for k := range signs {
				signs[k] = float64(2*random.IntN(2) - 1)
			}
			steps[i] = make([]float64, len(e.held))
			kernel.MatVec(steps[i], 1, matrix.Data(e.scatter), signs)
			size = max(size, kernel.MaxAbs(steps[i]))
			direct[i] = matrix.Data(matrix.Mul(e.metric, mat.NewVecDense(len(steps[i]), steps[i])))
			floats.Mul(steps[i], e.scale)
		}
		if size == 0 {
			return
		}
		floats.Scale(length/size, steps[0])
		floats.Scale(length/size, steps[1])
		peer, own, err := l.Shift(steps[0], steps[1])
		for i, shift := range [][]float64{peer, own} {
			gap := size // Where no equilibrium lies on that side, the error stands for itself.
			if err == nil {
				floats.Scale(size/length, shift)
				if len(direct[i]) >= len(shift) {
					floats.Sub(shift, direct[i][:len(shift)])
				}
				gap = floats.Norm(shift, 2) / math.Sqrt(float64(len(shift)))
			}
			l.gaps[i] = math.Hypot(l.gaps[i], gap/math.Sqrt(draws))
		}
	}
}
