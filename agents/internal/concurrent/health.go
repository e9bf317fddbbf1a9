package concurrent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// Status is what the data say of the estimate.
type Status int

// The statuses from Patterned on say that the model does not fit.
const (
	// Starting has not acted on any data yet.
	Starting Status = iota
	// Learning has lately had data that add to what it knows.
	Learning
	// Gathering has such data, and waits for more before it acts on them.
	Gathering
	// Holding has lately had none.
	Holding
	// Patterned has errors that are not noise.
	Patterned
	// Outside has its best fit where θ may not go.
	Outside
	// Unanswered has seen the peer answer its first move otherwise than predicted.
	Unanswered
)

// record is what an estimator keeps to judge itself by.
type record struct {
	// deviations are the standard errors at the θ that is held, or nil before the first move.
	deviations []float64
	waiting    bool
	// idle counts the newest blocks that added next to nothing, and blocks all of them.
	idle, blocks int
	// energy is that of the recent blocks by their fault, and peak the largest of any.
	energy [outside + 1]float64
	peak   float64
	// blocked says that the fit to all the memory presses on the boundary.
	blocked bool
	// leapt is the update of the last move that was large beside its error, and leaps counts those.
	leapt, leaps int
	// agreed is the last update at which transitions that were not kept bore the estimate out.
	agreed int
	// noisy says that a block has had more than rounding errors, and no pattern in them.
	noisy      bool
	unanswered bool
}

// rest notes a block in which the state was at rest.
func (r *record) rest() {
	r.blocks++
	r.idle++
}

// note takes in a block with the given leverage, and the fit that followed.
func (e *Estimator) note(b *block, leverage float64, space lsq.Space, theta []float64, l *lsq.Linearization) {
	// Old blocks fade as new motion comes in, and not with time: a rest proves nothing.
	const negligible, kept, rarely = 1e-3, 0.7, 14
	if e.rest(); leverage > negligible || b.fault != fits {
		e.idle = 0
	}
	e.noisy = e.noisy || b.noisy
	e.peak = max(e.peak, b.energy)
	floats.Scale(math.Pow(kept, b.energy/e.peak), e.energy[:])
	e.energy[b.fault] += b.energy
	root := e.memory.root(theta, lsq.ScaleOf(l))
	e.blocked = explained(root) > improbable(len(theta), rarely) && lsq.Blocked(space, theta, l) &&
		math.Sqrt(explained(root)) > immaterial*mat.Norm(root.Slice(0, len(theta), 0, len(theta)), 2)
}

// noteChange takes in a contradiction from the given block on.
func (e *Estimator) noteChange(c change, provoked bool) {
	if c.size < immaterial {
		return
	}
	first := c.first
	// A hypothesis that fails as soon as it is taken up was no better than the other.
	const probation = 6
	if e.informed && e.blocks <= e.convinced+probation {
		e.informed, e.unanswered = false, true
	}
	if provoked {
		e.unanswered = e.unanswered || e.leaps == 1
		return
	}
	// The one block in which a change fell has a pattern that is no fault of the model.
	if before := e.memory[first-1]; before.fault != fits && first > 1 && e.memory[first-2].fault == fits {
		e.energy[before.fault] = max(e.energy[before.fault]-before.energy, 0)
	}
}

// move acts on the fit, whose equations are l, and takes its standard errors.
func (e *Estimator) move(l *lsq.Linearization) {
	const leap = 5
	scale, metric := lsq.ScaleOf(l), gainMetric(l)
	step := floats.SubTo(make([]float64, len(scale)), e.fitted, e.held)
	floats.Div(step, scale)
	copy(e.held, e.fitted)
	svd, ok := matrix.Decompose(matrix.ScaleColumns(l.Jacobian, scale))
	if !ok {
		return
	}
	// Noise moves θ by a standard error in the directions that the fit follows, and fades out in the others.
	noisy := make([]float64, len(scale))
	for i, value := range svd.Values {
		noisy[i] = value / (value*value + 1/(4*resolution*resolution))
	}
	e.scatter, e.scale = matrix.Mul(matrix.ScaleColumns(svd.V, noisy), e.memory.private(svd.U).T()), scale
	e.metric = metric
	e.spread = floats.Max(matrix.RowLengths(matrix.Mul(metric, e.scatter)))
	if e.link != nil {
		e.link.stale = true
	}
	if matrix.MaxAbs(matrix.Mul(metric, mat.NewVecDense(len(step), step))) > leap*e.spread {
		e.leapt = e.updates
		e.leaps++
	}
	e.deviations = deviationsOf(l, svd)
}

// deviationsOf returns each parameter's standard error, given the decomposition of l's scaled Jacobian.
// It is infinite where it would be as large as the scale, over which the model is far from linear.
func deviationsOf(l *lsq.Linearization, svd matrix.SVD) []float64 {
	// No direction counts as wider than this many scales, so that rounding in V does not spread it to all.
	const widest = 1e3
	lengths := make([]float64, len(svd.Values))
	for i, value := range svd.Values {
		// A direction that the fit has not followed is also off by the pull that is left in it.
		pull := floats.Dot(mat.Col(nil, i, svd.U)[:len(l.Residuals)], l.Residuals)
		lengths[i] = min(math.Hypot(1, pull)/value, widest)
	}
	deviations := matrix.RowLengths(matrix.ScaleColumns(svd.V, lengths))
	hidden, _ := lsq.Hidden(l) // the fit has found l finite
	for k, unit := range lsq.ScaleOf(l) {
		moves := func(direction []float64) bool { return direction[k] != 0 }
		if deviations[k] > 1 || slices.ContainsFunc(hidden, moves) {
			deviations[k] = math.Inf(1)
		}
		deviations[k] *= unit
	}
	return deviations
}

// Status judges the estimate.
func (e *Estimator) Status() Status {
	const share, lately = 0.2, 4
	switch faulty := e.energy[patterned] + e.energy[outside]; {
	case faulty > share*(faulty+e.energy[fits]) && e.energy[outside] < e.energy[patterned]:
		return Patterned
	case faulty > share*(faulty+e.energy[fits]), e.blocked && !e.unanswered:
		return Outside
	case e.unanswered:
		return Unanswered
	case e.blocks == 0:
		return Starting
	case e.waiting:
		return Gathering
	case e.idle >= min(lately, e.blocks):
		return Holding
	}
	return Learning
}

// StandardErrors returns one for each parameter, which is infinite where the data do not determine it.
// It is nil where they would not describe the estimate: before the first move, while one is put off, and if
// the model does not fit.
func (e *Estimator) StandardErrors() []float64 {
	if status := e.Status(); status != Learning && status != Holding || !e.noisy {
		return nil
	}
	return slices.Clone(e.deviations)
}
