package concurrent

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Without noise a few transitions can fix θ to rounding, and there is no block to wait for.

const (
	// glance is the number of updates between two looks for such transitions.
	glance = 16
	// patience is how many exact fits in a row may fail before the data count as noisy. A change of Q spoils one.
	patience = 2
)

// glancing reports whether this update looks for an exact fit. The first ones look more often.
func (e *Estimator) glancing() bool {
	return e.updates%glance == 0 || slices.Contains([]int{2, 3, 4, 6, 8, 12}, e.updates)
}

// overdetermined reports whether the transitions fix what they show of θ to many digits, and would do so
// without the last of them. That one then tells an exact fit from one that has only absorbed the noise.
func overdetermined(t *losses.Transitions) bool {
	// A direction under this share of the strongest, unless it is hidden, would leave too few digits.
	const shown = 1e-6
	n, _ := t.Phi.Dims()
	rows, count := t.Jacobian.Dims()
	if rows <= n {
		return false
	}
	scaled := matrix.ScaleColumns(t.Jacobian, lsq.ScaleOf(plain(t)))
	root := matrix.Compress(nil, scaled.Slice(0, rows-n, 0, count))
	before, ok := matrix.Decompose(root)
	after, okAfter := matrix.Decompose(matrix.Compress(root, scaled.Slice(rows-n, rows, 0, count)))
	if !ok || !okAfter || before.Rank(shown) == 0 || before.Rank(shown) != after.Rank(hidden) {
		return false
	}
	// A direction that the very first samples do not show may only be late, as a delayed player's answer is.
	// A fit without it would be exact, and still lead far astray.
	return rows >= glance*n || before.Rank(shown) >= lsq.Visible(plain(t))
}

// hidden is the share of the strongest direction under which one is rounding error.
const hidden = 1e-13

// rankOf counts the directions of θ that the transitions show.
func rankOf(t *losses.Transitions) int {
	svd, _ := matrix.Decompose(matrix.Compress(nil, matrix.ScaleColumns(t.Jacobian, lsq.ScaleOf(plain(t)))))
	return svd.Rank(hidden)
}

// chooseExact returns how many of the newest transitions allow an exact fit, or zero if none do or none is
// needed. The peer's learner must be able to make its own as well, so that both move at once or neither does.
func (e *Estimator) chooseExact(problem Problem) (count int) {
	for _, count := range slices.Compact([]int{min(e.pending, glance), e.pending}) {
		if capacity, elapsed := problem.History(); e.tape != nil {
			count = min(count, capacity-1, elapsed-1)
		}
		ready, needed := true, len(e.memory) == 0
		look := func(at func([]float64) (*losses.Transitions, error), theta []float64) {
			t, err := at(theta)
			ready = err == nil && overdetermined(t)
			needed = needed || ready && !e.agrees(t)
		}
		if look(e.newest(problem, count).at, e.held); ready && e.link != nil && e.link.Model != nil {
			model, theta := e.link.Model()
			look(model.(recaller).Recall(count), theta)
		}
		if ready && needed {
			return count
		}
		if ready {
			e.agreed = e.updates
			break
		}
	}
	return 0
}

// fitExact returns the newest count transitions as a block without noise, or nil if it finds no θ that
// explains them. It also reports whether they are free of noise, which a fit that stalls can still show.
//
// A search can end in a local minimum, which looks like noise. So where it is cheap, it starts again
// from a smaller and a larger Q.
func (e *Estimator) fitExact(problem Problem, count int) (b *block, clean bool) {
	const cheap, factor = 16, 16
	from, weights := e.newest(problem, count), problem.Weights()
	if b, clean = e.fitExactFrom(problem, from, slices.Clone(e.held)); clean || weights == nil || len(e.held) > cheap {
		return b, clean
	}
	_, weighted := weights.Dims()
	for _, multiple := range []float64{1.0 / factor, factor} {
		start, q := slices.Clone(e.held), lsq.Matrix(weights, e.held)
		q.ScaleSym(multiple, q)
		if weights.Parameters(start[:weighted], q) != nil {
			continue
		}
		if b, clean = e.fitExactFrom(problem, from, start); clean {
			break
		}
	}
	return b, clean
}

// fitExactFrom is one search of fitExact, from the given θ.
func (e *Estimator) fitExactFrom(problem Problem, from source, start []float64) (b *block, clean bool) {
	const attempts = 3
	b = &block{source: from, own: start, effects: effects{gap: e.gap}}
	seen := map[*lsq.Linearization]*losses.Transitions{}
	var first *losses.Transitions
	linearize := func(theta []float64) (*lsq.Linearization, error) {
		t, err := from.at(theta)
		if err != nil {
			return nil, err
		}
		if seen[plain(t)] = t; first == nil {
			first = t
		}
		return plain(t), nil
	}
	// A search that stalls where there is no noise is given more patience.
	settings := lsq.Settings{Iterations: 40, Damping: 1e-3, Stall: 0.01}
	for range attempts {
		l, _, err := lsq.Minimise(SpaceOf(problem), b.own, linearize, settings)
		if err != nil {
			return nil, clean
		}
		t := seen[l]
		s := newSeries(t)
		if s.exact(0) && rankOf(t) < rankOf(first) {
			// The fit has run to where a parameter no longer matters, as a delay beyond the start of the record.
			return nil, true
		}
		if s.exact(0) {
			return b.settle(s, t), true
		}
		model, err := lsq.NewModel(l, lsq.Weakest, 0)
		if clean = err == nil && model.Unexplained <= floats.Norm(s.rounding, 2); !clean {
			break
		}
		settings.Stall /= 10
	}
	return nil, clean
}

// settle completes a block whose transitions have no error at its own θ. It returns nil if they show nothing.
func (b *block) settle(s *series, t *losses.Transitions) *block {
	w := newWhitener(s)
	b.noise, b.assumed, b.energy = noNoise(s.n), noNoise(s.n), energyOf(t)
	if w.tune(b.assumed) != nil {
		return nil
	}
	if basis, _ := b.instrument(w); basis == nil {
		return nil
	}
	if b.source.linear {
		b.source = linearSource(t, b.own)
	}
	b.linearize(b.own, t)
	b.weigh()
	return b
}

// glimpse is what an estimator knows of exact fits.
type glimpse struct {
	// count is the number of transitions that this update has found free of noise, or zero.
	count int
	// failures counts the updates in a row in which the estimator or the model beside it found no fit.
	failures, failuresBefore int
}

// tryExact learns from an exact fit, if there is one.
func (e *Estimator) tryExact(problem Problem) error {
	// Only the agent's own errors show whether there is noise, so its model of the peer follows its lead.
	lead, count := &e.glimpse, 0
	if e.models() {
		lead = &e.link.own.glimpse
		count = lead.count
	} else if lead.count = 0; lead.failures < patience && e.glancing() {
		count = e.chooseExact(problem)
	}
	if count == 0 {
		return nil
	}
	b, clean := e.fitExact(problem, count)
	if !e.models() {
		lead.failuresBefore, lead.failures = lead.failures, 0
		if clean {
			lead.count = count
		} else if len(e.memory) == 0 {
			lead.failuresBefore = patience
		}
	}
	if b == nil {
		lead.failures = lead.failuresBefore + 1
		return nil
	}
	e.addAlternative(b, count)
	e.restart()
	return e.learn(SpaceOf(problem), b, true, false)
}
