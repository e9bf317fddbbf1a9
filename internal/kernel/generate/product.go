package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// panel is a strip of the result's columns, which is covered from top to bottom by tiles.
type panel struct {
	vectors int
	masked  bool  // the last vector may be partly outside the matrix
	heights []int // the tiles' rows, tallest first
}

// panels lists the strips, widest first. A tile's sums, a row of b and an entry of a must fit
// in the registers. Masks are free in AVX-512 and slow in AVX2, which keeps them for the tail.
func (s instructionSet) panels() []panel {
	short, tall := []int{4, 2, 1}, []int{8, 4, 2, 1}
	if s == avx512 {
		return []panel{{4, true, short}, {3, true, tall}, {2, true, tall}, {1, true, tall}}
	}
	return []panel{{3, false, short}, {2, false, short}, {1, false, tall}, {1, true, tall}}
}

// productState holds the registers that a product's tiles share.
type productState struct {
	aRow       stride
	aCol, bRow reg.Register
	dstRow     reg.Register
	a, dst     reg.Register // the tile's first row
	b          Mem          // the panel's first column
}

// product emits dst = scale·a·b, or with add dst += scale·a·b, by the register
// tiling of Goto and van de Geijn, without packing.
func (s instructionSet) product() {
	s.function("product",
		"func(dst, a, b *float64, rows, inner, cols, dstRow, aRow, aCol, bRow int, scale float64, add bool)")
	state := productState{
		aRow: newStride(inBytes("aRow")), aCol: inBytes("aCol"), bRow: inBytes("bRow"), dstRow: inBytes("dstRow"),
		b: variable(argument("b")),
	}
	dst, cols := variable(argument("dst")), variable(argument("cols"))
	for _, p := range s.panels() {
		width, least := p.vectors*s.width, p.vectors*s.width
		if p.masked {
			least -= s.width - 1
		}
		consume(cols, least, width, func() {
			registers, masks := s.pool(), make([]reg.Register, p.vectors)
			if p.masked {
				count := copyOf(cols)
				SUBQ(U32(width-s.width), count)
				masks[p.vectors-1] = registers.mask(count)
			}
			state.a, state.dst = copyOf(argument("a")), copyOf(dst)
			rows := copyOf(argument("rows"))
			for _, height := range p.heights {
				consume(rows, height, height, func() { state.tile(*registers, height, masks) })
			}
			ADDQ(U32(width*entry), dst)
			ADDQ(U32(width*entry), state.b)
		})
	}
	finish()
}

// tile computes height rows of a panel that has one vector for each mask, and moves on to the next rows.
func (t productState) tile(registers pool, height int, masks []reg.Register) {
	Commentf("A tile of %d rows and %d vectors.", height, len(masks))
	sums := make([][]reg.Register, height)
	for i := range sums {
		sums[i] = registers.many(len(masks))
		zero(sums[i]...)
	}
	row, factor := registers.many(len(masks)), registers.one()

	// Each pointer into a serves four rows.
	b, a := copyOf(t.b), []reg.Register{copyOf(t.a)}
	if height > 4 {
		a = append(a, copyOf(t.a))
		t.aRow.advance(a[1], 4)
	}
	repeat(argument("inner"), func() {
		for j, mask := range masks {
			registers.load(Mem{Base: b, Disp: j * registers.bytes()}, mask, row[j])
		}
		for i := range sums {
			VBROADCASTSD(t.aRow.at(a[i/4], i%4), factor)
			for j, sum := range sums[i] {
				VFMADD231PD(row[j], factor, sum)
			}
		}
		for _, pointer := range a {
			ADDQ(t.aCol, pointer)
		}
		ADDQ(t.bRow, b)
	})
	t.aRow.advance(t.a, height)

	write := func(scale func(place Mem, mask, sum reg.Register)) {
		for i := range sums {
			for j, sum := range sums[i] {
				place := Mem{Base: t.dst, Disp: j * registers.bytes()}
				scale(place, masks[j], sum)
				registers.store(sum, masks[j], place)
			}
			ADDQ(t.dstRow, t.dst)
		}
	}
	VBROADCASTSD(argument("scale"), factor)
	CMPB(argument("add"), U8(0))
	ifZero(func() {
		write(func(_ Mem, _, sum reg.Register) { VMULPD(factor, sum, sum) })
	}, func() {
		// All loads come first: one that overlaps an earlier masked store would wait for it.
		old := copyOf(t.dst)
		for i := range sums {
			for j, sum := range sums[i] {
				registers.load(Mem{Base: old, Disp: j * registers.bytes()}, masks[j], row[0])
				VFMADD213PD(row[0], factor, sum)
			}
			ADDQ(t.dstRow, old)
		}
		write(func(Mem, reg.Register, reg.Register) {})
	})
}

// extendedProduct emits (high, low) += a·b, keeping the rounding error of every product and
// sum in low. This is Dot2 of Ogita, Rump and Oishi, "Accurate sum and dot product" (2005).
func (s instructionSet) extendedProduct() {
	s.function("extendedProduct", "func(high, low, a, b *float64, rows, inner, cols, aRow, aCol int)")
	aCol, rowBytes := inBytes("aCol"), inBytes("cols")
	highs, lows := copyOf(argument("high")), copyOf(argument("low"))
	aRow, cols, column := inBytes("aRow"), copyOf(argument("cols")), GP64()
	XORQ(column, column)
	consume(cols, 1, s.width, func() {
		registers := s.pool()
		mask := registers.mask(cols)
		high, low, row, factor := registers.one(), registers.one(), registers.one(), registers.one()
		product, sum, back, lost := registers.one(), registers.one(), registers.one(), registers.one()
		aStart, at := copyOf(argument("a")), copyOf(column)
		repeat(argument("rows"), func() {
			s.load(Mem{Base: highs, Index: at, Scale: 1}, mask, high)
			s.load(Mem{Base: lows, Index: at, Scale: 1}, mask, low)
			a, b := copyOf(aStart), copyOf(argument("b"))
			ADDQ(column, b)
			repeat(argument("inner"), func() {
				s.load(Mem{Base: b}, mask, row)
				VBROADCASTSD(Mem{Base: a}, factor)
				VMULPD(row, factor, product)
				VADDPD(product, high, sum)
				Comment("Knuth's two-sum. The fused step takes the product's own error along.")
				VSUBPD(high, sum, back)
				VFMSUB213PD(back, row, factor)
				VSUBPD(back, sum, lost)
				VSUBPD(lost, high, lost)
				VADDPD(factor, lost, lost)
				VADDPD(lost, low, low)
				VMOVAPD(sum, high)
				ADDQ(aCol, a)
				ADDQ(rowBytes, b)
			})
			s.store(high, mask, Mem{Base: highs, Index: at, Scale: 1})
			s.store(low, mask, Mem{Base: lows, Index: at, Scale: 1})
			ADDQ(aRow, aStart)
			ADDQ(rowBytes, at)
		})
		ADDQ(U32(s.bytes()), column)
	})
	finish()
}

// matVec emits dst += scale·a·x for a packed a, four rows at a time.
func (s instructionSet) matVec() {
	s.function("matVec", "func(dst, a, x *float64, rows, cols int, scale float64)")
	dst, band, rows := copyOf(argument("dst")), copyOf(argument("a")), copyOf(argument("rows"))
	aRow, registers := newStride(inBytes("cols")), s.pool()
	tail := copyOf(argument("cols"))
	ANDQ(U32(s.width-1), tail)
	mask, scale, part, row := registers.mask(tail), registers.one(), registers.one(), registers.one()
	VBROADCASTSD(argument("scale"), scale)
	for _, height := range []int{4, 1} {
		sums := registers.many(height)
		consume(rows, height, height, func() {
			zero(sums...)
			a, x, cols := copyOf(band), copyOf(argument("x")), copyOf(argument("cols"))
			accumulate := func(mask reg.Register) {
				s.load(Mem{Base: x}, mask, part)
				for i, sum := range sums {
					s.load(aRow.at(a, i), mask, row)
					VFMADD231PD(row, part, sum)
				}
				ADDQ(U32(s.bytes()), a)
				ADDQ(U32(s.bytes()), x)
			}
			consume(cols, s.width, s.width, func() { accumulate(nil) })
			consume(cols, 1, s.width, func() { accumulate(mask) })
			addAcross(sums, part, scale, Mem{Base: dst})
			aRow.advance(band, height)
			ADDQ(U32(height*entry), dst)
		})
	}
	finish()
}

// addAcross adds scale times the sum of each of one or four vectors to as many entries of dst.
func addAcross(sums []reg.Register, scratch, scale reg.Register, dst Mem) {
	if len(sums) == 1 {
		VHADDPD(sums[0], sums[0], sums[0])
		VEXTRACTF128(U8(1), sums[0], low(scratch))
		VADDSD(low(scratch), low(sums[0]), low(scratch))
		VFMADD213SD(dst, low(scale), low(scratch))
		VMOVSD(low(scratch), dst)
		return
	}
	VHADDPD(sums[1], sums[0], sums[0])
	VHADDPD(sums[3], sums[2], sums[2])
	VPERM2F128(U8(lowHalves), sums[2], sums[0], scratch)
	VPERM2F128(U8(highHalves), sums[2], sums[0], sums[0])
	VADDPD(sums[0], scratch, scratch)
	VFMADD213PD(dst, scale, scratch)
	VMOVUPD(scratch, dst)
}
