package autodiff

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// taylor sums the exponential's series for a small matrix, without allocating. A plant times one sample's interval is
// nearly always small, and a log with uneven times needs an exponential for every row.
type taylor struct {
	n int
	// term is the series' last, and change is its derivative. Each has a spare for the next product.
	term, change, spareTerm, spareChange []float64
}

// With a norm under smallNorm the terms fall at once, so their sum has no cancellation to speak of, and the
// last of mostTerms is below 1e-40.
const (
	smallNorm = 0.5
	mostTerms = 30
)

func newTaylor(n int) *taylor {
	block := func() []float64 { return make([]float64, n*n) }
	return &taylor{n, block(), block(), block(), block()}
}

// small reports whether every row of a sums to at most smallNorm in size.
func (t *taylor) small(a []float64) bool {
	for i := range t.n {
		sum := 0.0
		for _, v := range a[i*t.n:][:t.n] {
			sum += math.Abs(v)
		}
		if !(sum <= smallNorm) {
			return false
		}
	}
	return true
}

// exponential sets dst to exp(a), or reports false if a is not small.
func (t *taylor) exponential(dst, a []float64) bool {
	if !t.small(a) {
		return false
	}
	copy(t.term, a)
	copy(dst, a)
	for i := range t.n {
		dst[i*t.n+i]++
	}
	for k := 2; k <= mostTerms; k++ {
		t.advance(a, k)
		if !accumulate(dst, t.term) {
			break
		}
	}
	return true
}

// derivative sets dst to the change of exp(a) for the change e of a, or reports false if a is not small.
func (t *taylor) derivative(dst, a, e []float64) bool {
	if !t.small(a) {
		return false
	}
	copy(t.term, a)
	copy(t.change, e)
	copy(dst, e)
	// One term can vanish, as where a and e anticommute, while the next does not.
	for k, idle := 2, 0; k <= mostTerms && idle < 2; k++ {
		clear(t.spareChange)
		kernel.MatMat(t.spareChange, 1/float64(k), t.change, a, t.n, t.n)
		kernel.MatMat(t.spareChange, 1/float64(k), t.term, e, t.n, t.n)
		t.change, t.spareChange = t.spareChange, t.change
		t.advance(a, k)
		idle++
		if accumulate(dst, t.change) {
			idle = 0
		}
	}
	return true
}

// advance makes the term aᵏ/k! from the one before.
func (t *taylor) advance(a []float64, k int) {
	clear(t.spareTerm)
	kernel.MatMat(t.spareTerm, 1/float64(k), t.term, a, t.n, t.n)
	t.term, t.spareTerm = t.spareTerm, t.term
}

// accumulate adds a term, and reports whether that changed any entry. So each entry is right in its own units.
func accumulate(sum, term []float64) (changed bool) {
	for i, v := range term {
		before := sum[i]
		sum[i] += v
		changed = changed || sum[i] != before
	}
	return changed
}
