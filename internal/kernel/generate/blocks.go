package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These tell VPERM2F128 which halves of its two sources to join.
const lowHalves, highHalves = 0x20, 0x31

// combine emits dst = alpha·x + beta·y.
func (s instructionSet) combine() {
	s.function("combine", "func(dst, x, y *float64, count int, alpha, beta float64)")
	dst, x, y := copyOf(argument("dst")), copyOf(argument("x")), copyOf(argument("y"))
	count, registers := copyOf(argument("count")), s.pool()
	alpha, beta, first, second := registers.one(), registers.one(), registers.one(), registers.one()
	VBROADCASTSD(argument("alpha"), alpha)
	VBROADCASTSD(argument("beta"), beta)
	vector := func(mask reg.Register) {
		s.load(Mem{Base: x}, mask, first)
		s.load(Mem{Base: y}, mask, second)
		VMULPD(alpha, first, first)
		VFMADD231PD(beta, second, first)
		s.store(first, mask, Mem{Base: dst})
		for _, pointer := range []reg.Register{dst, x, y} {
			ADDQ(U32(s.bytes()), pointer)
		}
	}
	consume(count, s.width, s.width, func() { vector(nil) })
	consume(count, 1, s.width, func() { vector(registers.mask(count)) })
	finish()
}

// maxAbs emits the largest magnitude and the sum of the magnitudes. VMAXPD drops a NaN, and the sum keeps it.
func (s instructionSet) maxAbs() {
	s.function("maxAbs", "func(v *float64, count int) (largest, sum float64)")
	v, count, registers := copyOf(argument("v")), copyOf(argument("count")), s.pool()
	largest, sum, bits, part := registers.one(), registers.one(), registers.one(), registers.one()
	zero(largest, sum)
	VBROADCASTSD(magnitude, bits)
	vector := func(mask reg.Register) {
		s.load(Mem{Base: v}, mask, part)
		VANDPD(bits, part, part)
		VMAXPD(part, largest, largest)
		VADDPD(part, sum, sum)
		ADDQ(U32(s.bytes()), v)
	}
	consume(count, s.width, s.width, func() { vector(nil) })
	consume(count, 1, s.width, func() { vector(registers.mask(count)) })
	fold := func(total reg.Register, operation func(...Op)) {
		VEXTRACTF128(U8(1), total, low(part))
		operation(low(part), low(total), low(total))
		VUNPCKHPD(low(total), low(total), low(part))
		operation(low(part), low(total), low(total))
	}
	fold(largest, VMAXPD)
	fold(sum, VADDPD)
	VZEROUPPER()
	Store(low(largest), Return("largest"))
	Store(low(sum), Return("sum"))
	RET()
}

// transposeInPlace transposes four vectors of four entries.
func transposeInPlace(rows, scratch []reg.Register) {
	for i := 0; i < 4; i += 2 {
		VUNPCKLPD(rows[i+1], rows[i], scratch[i])
		VUNPCKHPD(rows[i+1], rows[i], scratch[i+1])
	}
	for i := range 2 {
		VPERM2F128(U8(lowHalves), scratch[i+2], scratch[i], rows[i])
		VPERM2F128(U8(highHalves), scratch[i+2], scratch[i], rows[i+2])
	}
}

// transpose emits dst = srcᵀ for a rows×cols src, both of which four divides.
func (s instructionSet) transpose() {
	s.function("transpose", "func(dst, src *float64, rows, cols, dstRow, srcRow int)")
	dstRow, srcRow, registers := newStride(inBytes("dstRow")), newStride(inBytes("srcRow")), s.pool()
	rows, scratch := registers.many(4), registers.many(4)
	column, band, bands := copyOf(argument("dst")), copyOf(argument("src")), copyOf(argument("rows"))
	consume(bands, 4, 4, func() {
		dst, src, tiles := copyOf(column), copyOf(band), copyOf(argument("cols"))
		consume(tiles, 4, 4, func() {
			for i, v := range rows {
				VMOVUPD(srcRow.at(src, i), v)
			}
			transposeInPlace(rows, scratch)
			for i, v := range rows {
				VMOVUPD(v, dstRow.at(dst, i))
			}
			ADDQ(U32(s.bytes()), src)
			dstRow.advance(dst, 4)
		})
		ADDQ(U32(s.bytes()), column)
		srcRow.advance(band, 4)
	})
	finish()
}

// sandwich4 emits kernel.Sandwich for blocks of side four, with x in registers throughout.
// It reads entry (i, k) of a left factor L at i·aRow + k·aCol, and L·x·Lᵀ is L·(L·x)ᵀ.
func (s instructionSet) sandwich4() {
	s.function("sandwich4", "func(x, q, factors *float64, count, aRow, aCol int)")
	aRow, aCol, registers := newStride(inBytes("aRow")), inBytes("aCol"), s.pool()
	x, half, scratch := registers.many(4), registers.many(4), registers.many(4)
	factor, count := copyOf(argument("factors")), copyOf(argument("count"))
	multiply := func(dst, right []reg.Register, add bool) {
		column := copyOf(factor)
		for k, row := range right {
			for i, sum := range dst {
				VBROADCASTSD(aRow.at(column, i), scratch[i])
				if k == 0 && !add {
					VMULPD(row, scratch[i], sum)
				} else {
					VFMADD231PD(row, scratch[i], sum)
				}
			}
			ADDQ(aCol, column)
		}
	}
	level := func(add bool) {
		multiply(half, x, false)
		transposeInPlace(half, scratch)
		multiply(x, half, add)
		ADDQ(U32(4*s.bytes()), factor)
	}
	q := copyOf(argument("q"))
	for i, v := range x {
		VMOVUPD(Mem{Base: q, Disp: i * s.bytes()}, v)
	}
	level(false)
	consume(count, 2, 1, func() { level(true) })
	dst := copyOf(argument("x"))
	for i, v := range x {
		VMOVUPD(v, Mem{Base: dst, Disp: i * s.bytes()})
	}
	finish()
}
