package concurrent

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// excitation follows the singular values of the states that have been seen. Both agents see those,
// so what is decided by them alone, an agent and its peer's model of it decide alike.
type excitation struct {
	root   *mat.Dense
	values []float64
	// swelling says that the last growth was in the strongest direction too.
	swelling bool
}

// with returns the excitation after some more states, and whether it has grown by the given factor in
// some direction. A state that swells twice running is diverging, which is no growth to wait for.
func (e excitation) with(states *mat.Dense, factor float64) (next excitation, grown bool) {
	const rounding = 1e-13
	next.root = matrix.Compress(e.root, states)
	svd, ok := matrix.Decompose(next.root)
	if !ok {
		return excitation{}, false
	}
	if next.values = svd.Values; e.values == nil {
		return next, true
	}
	for i := range svd.Rank(rounding) {
		grown = grown || svd.Values[i] > factor*e.values[i]
	}
	next.swelling = svd.Values[0] > steep*e.values[0]
	return next, grown && (!next.swelling || !e.swelling)
}
