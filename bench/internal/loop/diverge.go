package loop

import (
	"fmt"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

const (
	// A run has diverged when the state passes stateLimit times what drives it,
	// or ends above endLimit times that in an unstable loop.
	stateLimit = 1e9
	endLimit   = 1e3
	// It has also diverged when an estimate passes estimateLimit times both the truth and the guess.
	estimateLimit = 1e12
)

// Divergence says when a run blew up, and why that may be.
type Divergence struct {
	Time  float64 `json:"time"`
	What  string  `json:"what"`
	Cause string  `json:"likely_cause"`
}

func (d *Divergence) Error() string {
	return fmt.Sprintf("the run diverged at %g s: %s. Likely cause: %s", d.Time, d.What, d.Cause)
}

// drive is the size of what moves the state from outside.
func (r *run) drive() float64 {
	size := max(kernel.MaxAbs(r.X0), kernel.MaxAbs(r.Noise.Process), kernel.MaxAbs(r.Noise.Measurement))
	if r.Jump != nil {
		size = max(size, kernel.MaxAbs(r.Jump.By))
	}
	return size
}

// bounded reports whether the state and the estimates are within their limits, and notes a divergence if not.
func (r *run) bounded() bool {
	if size := kernel.MaxAbs(r.row.X); !(size <= stateLimit*r.drive()) {
		r.diverge(fmt.Sprintf("the state reached %.3g", size))
		return false
	}
	for k, score := range r.scores {
		if size := kernel.MaxAbs(score.estimate); score.worst > estimateLimit && size > estimateLimit*matrix.MaxAbs(matrix.FromRows(r.Players[k].Guess)) {
			r.diverge(fmt.Sprintf("the estimate of the cost of %s reached %.3g", r.Players[k].Name, size))
			return false
		}
	}
	return true
}

func (r *run) checkEnd() {
	if size := kernel.MaxAbs(r.row.X); r.result.Divergence == nil && size > endLimit*r.drive() && r.radius(r.playedGains()) > 1 {
		r.diverge(fmt.Sprintf("the state reached %.3g and was still growing", size))
	}
}

func (r *run) playedGains() [2]mat.Matrix {
	return [2]mat.Matrix{r.row.Agents[0].Gain(0), r.row.Agents[1].Gain(1)}
}

// radius is the spectral radius of the sampled closed loop.
func (r *run) radius(gains [2]mat.Matrix) (radius float64) {
	n := len(r.A)
	closed := mat.NewDense(n, n, r.played.phi)
	for k, gain := range gains {
		closed = matrix.AddScaled(closed, -1, matrix.Mul(mat.NewDense(n, len(r.row.U[k]), r.played.pushes[k]), gain))
	}
	for _, pole := range matrix.Eigenvalues(closed) {
		radius = max(radius, cmplx.Abs(pole))
	}
	return radius
}

func (r *run) diverge(what string) {
	r.result.Divergence = &Divergence{Time: r.row.Time, What: what, Cause: r.likelyCause()}
}

func (r *run) likelyCause() string {
	if r.nash != nil && r.radius([2]mat.Matrix{r.nash.K[0], r.nash.K[1]}) >= 1 {
		return "dt is too long: even the true Nash gains are unstable when sampled. Shorten dt"
	}
	for k := range r.Players {
		switch learner := r.LearnerOf(k); {
		case learner.Method == "observer":
			return "the observer's gain is too high for these units. Lower learner.observer.gain"
		case learner.Method == "oracle":
		case learner.Rate > 0:
			return fmt.Sprintf("the rate %g is too high, or the first guesses too far off. Lower learner.rate, set learner.clip, or use the rule gauss-newton", learner.Rate)
		case learner.Method == "complete-info":
			return "each agent takes its learning peer for an expert, so their errors can feed each other. Use the method pace"
		}
	}
	return "the estimates gave gains that do not stabilise the sampled plant. Try closer guesses, a shorter dt, or under noise the rule kalman"
}
