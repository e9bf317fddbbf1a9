package newton

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// planarPair is Newton's method for two players with two states, written out. That is the paper's
// main example, and its matrices are too small for any loop or call to pay.
type planarPair struct {
	// spread is each player's BR⁻¹Bᵀ. With cross, it pays P·cross·P for the input of the other, whose value that is.
	spread, cross [2]triangle
	current       bool
	// negative is the sign of the Jacobian's determinant at the last equilibrium.
	negative bool
}

// triangle is the upper triangle of a symmetric 2×2 matrix, and also a vector of three entries.
type triangle struct{ m00, m01, m11 float64 }

func triangleOf(m []float64) triangle { return triangle{m[0], m[1], m[3]} }

// plus returns t + scale·u.
func (t triangle) plus(scale float64, u triangle) triangle {
	return triangle{t.m00 + scale*u.m00, t.m01 + scale*u.m01, t.m11 + scale*u.m11}
}

// both returns t·m + mᵀ·t.
func (t triangle) both(m kernel.Planar) triangle {
	return triangle{
		2 * (t.m00*m.M00 + t.m01*m.M10),
		t.m00*m.M01 + t.m01*(m.M00+m.M11) + t.m11*m.M10,
		2 * (t.m01*m.M01 + t.m11*m.M11),
	}
}

func (t triangle) times(u triangle) kernel.Planar {
	return kernel.Planar{
		M00: t.m00*u.m00 + t.m01*u.m01, M01: t.m00*u.m01 + t.m01*u.m11,
		M10: t.m01*u.m00 + t.m11*u.m01, M11: t.m01*u.m01 + t.m11*u.m11,
	}
}

func (t triangle) dot(u triangle) float64 { return t.m00*u.m00 + t.m01*u.m01 + t.m11*u.m11 }

func (t triangle) across(u triangle) triangle {
	return triangle{t.m01*u.m11 - t.m11*u.m01, t.m11*u.m00 - t.m00*u.m11, t.m00*u.m01 - t.m01*u.m00}
}

func minus(a, b kernel.Planar) kernel.Planar {
	return kernel.Planar{M00: a.M00 - b.M00, M01: a.M01 - b.M01, M10: a.M10 - b.M10, M11: a.M11 - b.M11}
}

// linearMap is a 3×3 matrix that acts on triangles, by columns.
type linearMap struct{ c00, c01, c11 triangle }

func (m *linearMap) apply(t triangle) triangle {
	return triangle{
		m.c00.m00*t.m00 + m.c01.m00*t.m01 + m.c11.m00*t.m11,
		m.c00.m01*t.m00 + m.c01.m01*t.m01 + m.c11.m01*t.m11,
		m.c00.m11*t.m00 + m.c01.m11*t.m01 + m.c11.m11*t.m11,
	}
}

// setLyapunov sets m to the map from Q to the X of cᵀX + Xc + Q = 0, which is [kernel.Planar.Lyapunov] by columns.
func (m *linearMap) setLyapunov(c kernel.Planar) {
	det := c.M00*c.M11 - c.M01*c.M10
	s := -0.5 / ((c.M00 + c.M11) * det)
	m.c00 = triangle{s * (det + c.M11*c.M11), -s * c.M01 * c.M11, s * c.M01 * c.M01}
	m.c01 = triangle{-2 * s * c.M10 * c.M11, 2 * s * c.M00 * c.M11, -2 * s * c.M00 * c.M01}
	m.c11 = triangle{s * c.M10 * c.M10, -s * c.M00 * c.M10, s * (det + c.M00*c.M00)}
}

// setEffect sets m to the map from X to lyapunov(X·v + vᵀ·X).
func (m *linearMap) setEffect(lyapunov *linearMap, v kernel.Planar) {
	m.c00 = lyapunov.apply(triangle{2 * v.M00, v.M01, 0})
	m.c01 = lyapunov.apply(triangle{2 * v.M10, v.M00 + v.M11, 2 * v.M01})
	m.c11 = lyapunov.apply(triangle{0, v.M10, 2 * v.M11})
}

// setInputs forms spread and cross, as leverᵀ·weight·lever.
func (pair *planarPair) setInputs(c *Coupled) {
	congruence := func(payer, mover *coupledPlayer) triangle {
		clear(c.gains)
		copy(c.rowsOf(mover, c.gains), mover.lever)
		c.weigh(payer)
		clear(c.residual)
		kernel.MatTMat(c.residual, 1, c.gains, c.weighted, 2, 2)
		return triangleOf(c.residual)
	}
	for k := range pair.spread {
		pair.spread[k] = congruence(&c.players[k], &c.players[k])
		pair.cross[k] = congruence(&c.players[k], &c.players[1-k])
	}
	pair.current = true
}

// follow is Coupled.newton. Each player's step is its own, plus the effect of the other's.
func (pair *planarPair) follow(c *Coupled) (steps int) {
	if !pair.current {
		pair.setInputs(c)
	}
	var way progress
	var lyapunov, onFirst, onSecond linearMap
	first, second, known := &c.players[0], &c.players[1], !math.IsInf(c.moved, 1)
	a, p1, p2 := kernel.PlanarOf(c.a), triangleOf(first.p), triangleOf(second.p)
	for steps = 1; steps <= maxSteps; steps++ {
		push1, push2 := pair.spread[0].times(p1), pair.spread[1].times(p2)
		paid1, paid2 := pair.cross[0].times(p2), pair.cross[1].times(p1)
		closed := minus(minus(a, push1), push2)
		lyapunov.setLyapunov(closed)
		cost1 := triangleOf(first.q).plus(0.5, p1.both(push1)).plus(0.5, p2.both(paid1))
		cost2 := triangleOf(second.q).plus(0.5, p2.both(push2)).plus(0.5, p1.both(paid2))
		own1, own2 := lyapunov.apply(cost1.plus(1, p1.both(closed))), lyapunov.apply(cost2.plus(1, p2.both(closed)))
		onFirst.setEffect(&lyapunov, minus(paid1, pair.spread[1].times(p1)))
		onSecond.setEffect(&lyapunov, minus(paid2, pair.spread[0].times(p2)))

		// Cramer's rule solves (I − onFirst·onSecond)·step1 = own1 + onFirst·own2.
		u := triangle{m00: 1}.plus(-1, onFirst.apply(onSecond.c00))
		v := triangle{m01: 1}.plus(-1, onFirst.apply(onSecond.c01))
		w := triangle{m11: 1}.plus(-1, onFirst.apply(onSecond.c11))
		right, normal := own1.plus(1, onFirst.apply(own2)), v.across(w)
		det := u.dot(normal)
		step1 := triangle{}.plus(1/det, triangle{right.dot(normal), right.dot(w.across(u)), right.dot(u.across(v))})
		step2 := own2.plus(1, onSecond.apply(step1))
		p1, p2 = p1.plus(1, step1), p2.plus(1, step2)

		done, onBranch := way.note(math.Sqrt(
			kernel.PlanarSquares(step1.m00, step1.m01, step1.m11, p1.m00, p1.m11)+
				kernel.PlanarSquares(step2.m00, step2.m01, step2.m11, p2.m00, p2.m11)), 0)
		if !onBranch || !(math.Abs(det) > leastIsolation) || known && pair.negative != (det < 0) {
			return 0
		}
		pair.negative, known = det < 0, true
		if !done {
			continue
		}
		if !(closed.Margin() > 0) {
			return 0
		}
		*(*[4]float64)(first.p) = [4]float64{p1.m00, p1.m01, p1.m01, p1.m11}
		*(*[4]float64)(second.p) = [4]float64{p2.m00, p2.m01, p2.m01, p2.m11}
		c.moved = 0
		return steps
	}
	return 0
}
