package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// calculator emits arithmetic in the shape of formulas. Each result is a new register. An operation
// uses up its operands that are registers, unless they are kept.
type calculator struct {
	free []reg.Register
	kept map[Op]bool
}

func (c *calculator) take() reg.Register {
	last := len(c.free) - 1
	v := c.free[last]
	c.free = c.free[:last]
	return v
}

// keep protects a result until it is dropped.
func (c *calculator) keep(v Op) Op {
	c.kept[v] = true
	return v
}

func (c *calculator) drop(values ...Op) {
	for _, v := range values {
		delete(c.kept, v)
		c.useUp(v)
	}
}

func (c *calculator) useUp(v Op) {
	if r, ok := v.(reg.Register); ok && !c.kept[v] {
		c.free = append(c.free, r)
	}
}

// own returns a register with the value that may be overwritten.
func (c *calculator) own(v Op) Op {
	if _, ok := v.(reg.Register); ok && !c.kept[v] {
		return v
	}
	duplicate := c.take()
	VMOVUPD(v, duplicate)
	return duplicate
}

func (c *calculator) apply(instruction func(...Op), x, y Op) Op {
	result := c.own(x)
	instruction(y, result, result)
	c.useUp(y)
	return result
}

// fuse takes the sum first and the factors after it.
func (c *calculator) fuse(instruction func(...Op), sum, x, y Op) Op {
	result := c.own(sum)
	if IsMem(x) {
		x = c.own(x)
	}
	instruction(y, x, result)
	c.useUp(x)
	c.useUp(y)
	return result
}

func (c *calculator) add(x, y Op) Op       { return c.apply(VADDPD, x, y) }
func (c *calculator) sub(x, y Op) Op       { return c.apply(VSUBPD, x, y) }
func (c *calculator) mul(x, y Op) Op       { return c.apply(VMULPD, x, y) }
func (c *calculator) div(x, y Op) Op       { return c.apply(VDIVPD, x, y) }
func (c *calculator) plus(sum, x, y Op) Op { return c.fuse(VFMADD231PD, sum, x, y) }
func (c *calculator) less(sum, x, y Op) Op { return c.fuse(VFNMADD231PD, sum, x, y) }
func (c *calculator) abs(x Op) Op          { return c.apply(VANDPD, x, c.broadcast(magnitude)) }

func (c *calculator) zero() Op {
	v := c.take()
	zero(v)
	return v
}

func (c *calculator) broadcast(number Mem) Op {
	v := c.take()
	VBROADCASTSD(number, v)
	return v
}

func (c *calculator) store(v Op, places ...Mem) {
	for _, place := range places {
		VMOVUPD(v, place)
	}
	c.useUp(v)
}

// planarMatrix returns the places of the entries of an argument that holds interleaved 2×2 matrices.
func planarMatrix(name string) (m [4]Mem) {
	base := copyOf(argument(name))
	for i := range m {
		m[i] = Mem{Base: base, Disp: i * laneEntry}
	}
	return m
}

// lyapunov emits kernel.Planar.Lyapunov for a matrix m. It drops its operands, and keeps its results.
func (c *calculator) lyapunov(m [4]Op, trace, det, q00, q01, q11 Op) (x00, x01, x11 Op) {
	m00, m01, m10, m11 := m[0], m[1], m[2], m[3]
	scale := c.keep(c.div(c.broadcast(unit), c.less(c.zero(), c.add(trace, trace), det)))
	c.drop(trace)
	t00, t10 := c.less(c.mul(q00, m11), q01, m10), c.less(c.mul(q01, m11), q11, m10)
	x00 = c.keep(c.mul(c.less(c.plus(c.mul(det, q00), m11, t00), m10, t10), scale))
	t01, t11 := c.keep(c.less(c.mul(q01, m00), q00, m01)), c.keep(c.less(c.mul(q11, m00), q01, m01))
	x01 = c.keep(c.mul(c.less(c.plus(c.mul(det, q01), m11, t01), m10, t11), scale))
	x11 = c.keep(c.mul(c.less(c.plus(c.mul(det, q11), m00, t11), m01, t01), scale))
	c.drop(m00, m01, m10, m11, q00, q01, q11, det, scale, t01, t11)
	return x00, x01, x11
}

func (s instructionSet) calculator() *calculator {
	return &calculator{free: s.pool().many(s.registers), kept: map[Op]bool{}}
}

// planarLyapunov emits kernel.PlanarLyapunov, which says where the off-diagonal entries are.
func (s instructionSet) planarLyapunov() {
	s.function("planarLyapunov", "func(x, c, q, upper, lower *float64)")
	c, x, loop, q := s.calculator(), planarMatrix("x"), planarMatrix("c"), planarMatrix("q")
	m := [4]Op{loop[0], planarMatrix("upper")[0], planarMatrix("lower")[0], loop[3]}
	trace, det := c.keep(c.add(m[0], m[3])), c.keep(c.less(c.mul(m[0], m[3]), m[1], m[2]))
	x00, x01, x11 := c.lyapunov(m, trace, det, q[0], q[1], q[3])
	c.store(x00, x[0])
	c.store(x01, x[1], x[2])
	c.store(x11, x[3])
	finish()
}

// planarNewton emits kernel.PlanarNewton. Its portable twin has the same names, and explains the formulas.
func (s instructionSet) planarNewton() {
	s.function("planarNewton", "func(p, a, q, root, squares, margin, limits *float64)")
	c := s.calculator()
	p, a, q, root := planarMatrix("p"), planarMatrix("a"), planarMatrix("q"), planarMatrix("root")
	limits := copyOf(argument("limits"))
	limit := func(i int) Op { return c.broadcast(Mem{Base: limits, Disp: i * entry}) }
	const cancellation, slowest, leastDamped, floorShare, floor = 0, 1, 2, 3, 4
	dot := func(x0, y0, x1, y1 Op) Op { return c.plus(c.mul(x0, y0), x1, y1) }

	Comment("The closed loop and the residual.")
	v00, v01 := c.keep(dot(root[0], p[0], root[2], p[1])), c.keep(dot(root[0], p[1], root[2], p[3]))
	v10, v11 := c.keep(dot(root[1], p[0], root[3], p[1])), c.keep(dot(root[1], p[1], root[3], p[3]))
	loop := func(entry, f0, v0, f1, v1 Op) Op { return c.keep(c.less(c.less(entry, v0, f0), v1, f1)) }
	c00, c01 := loop(a[0], root[0], v00, root[1], v10), loop(a[1], root[0], v01, root[1], v11)
	c10, c11 := loop(a[2], root[2], v00, root[3], v10), loop(a[3], root[2], v01, root[3], v11)
	c.drop(v00, v01, v10, v11)
	r00 := c.keep(c.plus(c.plus(q[0], c.add(c00, a[0]), p[0]), c.add(c10, a[2]), p[1]))
	r01 := c.keep(c.plus(c.plus(c.plus(q[1], c01, p[0]), c.add(c11, a[0]), p[1]), a[2], p[3]))
	r11 := c.keep(c.plus(c.plus(q[3], c.add(c01, a[1]), p[1]), c.add(c11, a[3]), p[3]))

	Comment("The margin of stability.")
	trace, det := c.keep(c.add(c00, c11)), c.keep(c.less(c.mul(c00, c11), c01, c10))
	margin := c.less(det, limit(cancellation), c.add(c.abs(c.mul(c00, c11)), c.abs(c.mul(c01, c10))))
	margin = c.apply(VMINPD, margin, c.less(c.sub(c.zero(), trace), limit(cancellation), c.add(c.abs(c00), c.abs(c11))))
	margin = c.apply(VMINPD, margin, c.less(det, limit(slowest), c.mul(trace, trace)))
	margin = c.apply(VMINPD, margin, c.less(c.mul(trace, trace), limit(leastDamped), det))
	c.store(margin, Mem{Base: copyOf(argument("margin"))})

	Comment("The step.")
	x00, x01, x11 := c.lyapunov([4]Op{c00, c01, c10, c11}, trace, det, r00, r01, r11)

	Comment("The new P, and the step's size against its diagonal.")
	p00, p11 := c.keep(c.add(p[0], x00)), c.keep(c.add(p[3], x11))
	c.store(c.add(p[1], x01), p[1], p[2])
	c.store(p00, p[0])
	c.store(p11, p[3])
	least := c.keep(c.plus(limit(floor), limit(floorShare), c.add(c.abs(p00), c.abs(p11))))
	w0 := c.keep(c.div(c.broadcast(unit), c.add(c.abs(p00), least)))
	w1 := c.keep(c.div(c.broadcast(unit), c.add(c.abs(p11), least)))
	first, second := c.keep(c.mul(x00, w0)), c.keep(c.mul(x11, w1))
	squares := c.plus(dot(first, first, second, second), c.mul(x01, w0), c.mul(x01, w1))
	c.store(squares, Mem{Base: copyOf(argument("squares"))})
	finish()
}
