package riccati

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

const (
	// maxHomotopyPlayers bounds the homotopy, which follows 2^N paths.
	maxHomotopyPlayers = 10
	// maxPathSteps bounds the steps along one path, whether they succeed or not.
	maxPathSteps = 2000
	// A path is followed to onPath, and its end found to atRoot.
	onPath, atRoot = 1e-8, 1e-12
	// distinctRoots is the relative distance at which two roots are surely not the same, nor each other's conjugate.
	distinctRoots = 1e-6
	// twist is a generic complex number, which keeps the paths from meeting before their ends.
	twist = 0.6 + 0.8i
)

// quadratics is the system constant[k] + Σⱼ (linear[k][j] + square[k][j]·yⱼ)·yⱼ − 2·yₖ·Σⱼ yⱼ = 0, which
// the players' pushes yₖ = sₖpₖ on the pole solve in a continuous game of one state, with any weights.
type quadratics struct {
	constant       []float64
	linear, square [][]float64
}

// enumerateByHomotopy lists the equilibria of a continuous game of one state with cross weights. N quadratic
// equations have at most 2^N isolated complex roots (Bézout's theorem), so to find that many proves that there
// are no others. Each is the end of a path from a root of yₖ² = 1 (Morgan, Solving Polynomial Systems Using Continuation).
func (s *search) enumerateByHomotopy(ctx context.Context, origin *point) {
	count := len(s.players)
	idle := slices.ContainsFunc(s.players, func(p player) bool { return largest(p.b) == 0 })
	if s.discrete || idle || count > maxHomotopyPlayers {
		return
	}
	s.tried = append(s.tried, "a homotopy to every root of the scalar equations")
	system, directions, unit := origin.quadratics()
	proved := true
	var roots [][]complex128
	for signs := range 1 << count {
		if s.full() || ctx.Err() != nil {
			return
		}
		y := make([]complex128, count)
		for k := range y {
			y[k] = complex(float64(1-2*(signs>>k&1)), 0)
		}
		// A path that is lost, or that ends at a known root, leaves the count short of Bézout's.
		known := func(other []complex128) bool { return gap(y, other) < distinctRoots }
		if !system.track(y) || slices.ContainsFunc(roots, known) {
			proved = false
			continue
		}
		roots = append(roots, y)
		stacked, conjugate := mat.DenseCopyOf(origin.stacked), make([]complex128, count)
		for k, gain := range s.split(stacked) {
			add(gain, unit*real(y[k]), directions[k])
			conjugate[k] = cmplx.Conj(y[k])
		}
		// Only a real root with a stable pole is an equilibrium.
		if gap(y, conjugate) < distinctRoots && s.closedLoop(stacked).At(0, 0) < 0 {
			proved = s.polish(ctx, stacked) && proved
		}
	}
	s.complete = proved
}

// quadratics returns the equations at the point P = 0, for pushes in the given unit, and the gain of a push of one.
func (p *point) quadratics() (system quadratics, directions []*mat.Dense, unit float64) {
	a, spreads := p.closed.At(0, 0), make([]float64, len(p.players))
	unit = math.Abs(a)
	for k := range p.players {
		spreads[k] = p.spread(k).At(0, 0)
		directions = append(directions, matrix.Scaled(1/spreads[k], p.unitGain(k)))
		system.constant = append(system.constant, spreads[k]*p.runningCost(k).At(0, 0))
		unit = max(unit, math.Sqrt(math.Abs(system.constant[k])))
	}
	for k, spread := range spreads {
		linear, square := make([]float64, len(spreads)), make([]float64, len(spreads))
		for j, direction := range directions {
			if weight := p.weight(k, j); weight != nil {
				linear[j] = 2 * spread * matrix.Dot(direction, matrix.Mul(weight, p.gains[j])) / unit
				square[j] = spread * matrix.Dot(direction, matrix.Mul(weight, direction))
			}
		}
		linear[k] = 2 * a / unit // the player's own N cancels the rest
		system.constant[k] /= unit * unit
		system.linear, system.square = append(system.linear, linear), append(system.square, square)
	}
	return system, directions, unit
}

// track moves y from a root of the start system to one of the quadratics, and reports whether it got there.
func (q quadratics) track(y []complex128) bool {
	reached, step := 0.0, 0.01
	for range maxPathSteps {
		share, trial := min(1, reached+step), slices.Clone(y)
		if !q.correct(trial, share, onPath) {
			step /= 2
			continue
		}
		copy(y, trial)
		if share == 1 {
			return q.correct(y, 1, atRoot)
		}
		reached, step = share, 1.5*step
	}
	return false
}

// correct is Newton's method at one share of the homotopy. It must contract fast, lest it jump to another path.
func (q quadratics) correct(y []complex128, share, tolerance float64) bool {
	const firstMove, shrink = 0.1, 0.1
	for allowed := firstMove; ; {
		before := slices.Clone(y)
		if !q.newtonStep(y, share) {
			return false
		}
		size := gap(y, before)
		if size <= tolerance || !(size <= allowed) {
			return size <= tolerance
		}
		allowed = shrink * size
	}
}

// newtonStep solves the complex linear system in its real form of twice the size.
func (q quadratics) newtonStep(y []complex128, share float64) bool {
	count := len(y)
	jacobian, right := mat.NewDense(2*count, 2*count, nil), mat.NewDense(2*count, 1, nil)
	end, start := complex(share, 0), twist*complex(1-share, 0)
	var total complex128
	for _, v := range y {
		total += v
	}
	for k, own := range y {
		value := complex(q.constant[k], 0) - 2*own*total
		for j, other := range y {
			linear, square := complex(q.linear[k][j], 0), complex(q.square[k][j], 0)
			value += (linear + square*other) * other
			slope := end * (linear + 2*square*other - 2*own)
			if j == k {
				slope += 2 * (start*own - end*total)
			}
			jacobian.Set(k, j, real(slope))
			jacobian.Set(k, count+j, -imag(slope))
			jacobian.Set(count+k, j, imag(slope))
			jacobian.Set(count+k, count+j, real(slope))
		}
		value = end*value + start*(own*own-1)
		right.Set(k, 0, real(value))
		right.Set(count+k, 0, imag(value))
	}
	factors := factorize(jacobian)
	if factors.singular() {
		return false
	}
	step := matrix.Data(factors.solve(right, false))
	for k := range y {
		y[k] -= complex(step[k], step[count+k])
	}
	return true
}

// gap returns the largest difference between two vectors, relative to their size where that is over one.
func gap(a, b []complex128) float64 {
	difference, size := 0.0, 1.0
	for k, v := range a {
		difference, size = max(difference, cmplx.Abs(v-b[k])), max(size, cmplx.Abs(v))
	}
	return difference / size
}
