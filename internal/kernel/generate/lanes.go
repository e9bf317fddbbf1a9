package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// laneEntry is the size in bytes of one entry of eight interleaved matrices.
// An AVX2 kernel works on the first half of each, and is called again for the second.
const laneEntry = 8 * entry

// tileSide is the most rows or columns that a stride can address.
const tileSide = 4

// laneProductState holds what the tiles of a product of interleaved matrices share.
type laneProductState struct {
	instructionSet
	aRow, bCol stride
	dstRow     reg.Register
	a, b       reg.Register // the tile's first row of a, and first column of b
	at, mirror reg.Register // the offsets of the tile and, in a symmetric result, of its mirror image
}

// laneWidths lists the widths of the tiles that fit in the registers, with a row of b and an entry of a.
func (s instructionSet) laneWidths() []int {
	if s == avx512 {
		return []int{4, 3, 2, 1}
	}
	return []int{2, 1}
}

// laneProduct emits dst = start + scale·a·b on interleaved matrices, where a nil start is zero. The strides are in
// bytes. For a result that is known to be symmetric, it computes the upper triangle and stores that twice.
func (s instructionSet) laneProduct(name string, symmetric bool) {
	s.function(name,
		"func(dst, start, a, b *float64, rows, inner, cols, dstRow, aRow, aCol, bRow, bCol int, scale float64)")
	t := laneProductState{
		instructionSet: s, aRow: newStride(copyOf(argument("aRow"))), bCol: newStride(copyOf(argument("bCol"))),
		dstRow: copyOf(argument("dstRow")), a: copyOf(argument("a")),
	}
	rows, bandB, bandAt := variable(argument("rows")), variable(argument("b")), variable(U32(0))
	for height := tileSide; height > 0; height-- {
		consume(rows, height, height, func() {
			t.b, t.at = copyOf(bandB), copyOf(bandAt)
			next := GP64()
			IMUL3Q(U32(height), t.dstRow, next)
			ADDQ(next, bandAt)
			cols := variable(argument("cols"))
			if symmetric {
				// The band starts on the diagonal, and so does the next.
				t.mirror = copyOf(t.at)
				t.tile(height, height, true)
				MOVQ(t.b, bandB)
				ADDQ(U32(height*laneEntry), bandAt)
				MOVQ(copyOf(rows), cols)
				SUBQ(U32(height), cols)
			}
			if !symmetric || height == tileSide {
				for _, width := range s.laneWidths() {
					consume(cols, width, width, func() { t.tile(height, width, false) })
				}
			}
			t.aRow.advance(t.a, height)
		})
	}
	finish()
}

// tile computes height×width entries, or their upper triangle, and moves on to the next columns.
func (t laneProductState) tile(height, width int, triangle bool) {
	Commentf("A tile of %d rows and %d columns.", height, width)
	registers := t.pool()
	row, factor := registers.many(width), registers.one()
	sums := make([][]reg.Register, height)
	for i := range sums {
		sums[i] = make([]reg.Register, width)
		for j := range width {
			if j >= i || !triangle {
				sums[i][j] = registers.one()
				zero(sums[i][j])
			}
		}
	}
	a, b := copyOf(t.a), copyOf(t.b)
	repeat(argument("inner"), func() {
		for j, v := range row {
			VMOVUPD(t.bCol.at(b, j), v)
		}
		for i := range sums {
			VMOVUPD(t.aRow.at(a, i), factor)
			for j, sum := range sums[i] {
				if sum != nil {
					VFMADD231PD(row[j], factor, sum)
				}
			}
		}
		ADDQ(argument("aCol"), a)
		ADDQ(argument("bRow"), b)
	})

	// visit walks over the sums' places in a matrix.
	visit := func(matrix string, offset reg.Register, sums [][]reg.Register, do func(sum reg.Register, place Mem)) {
		pointer := copyOf(argument(matrix))
		ADDQ(offset, pointer)
		for i := range sums {
			for j, sum := range sums[i] {
				if sum != nil {
					do(sum, Mem{Base: pointer, Disp: j * laneEntry})
				}
			}
			ADDQ(t.dstRow, pointer)
		}
	}
	VBROADCASTSD(argument("scale"), factor)
	CMPQ(argument("start"), U8(0))
	ifZero(func() {
		for _, sum := range slices.Concat(sums...) {
			if sum != nil {
				VMULPD(factor, sum, sum)
			}
		}
	}, func() {
		visit("start", t.at, sums, func(sum reg.Register, place Mem) { VFMADD213PD(place, factor, sum) })
	})
	write := func(sum reg.Register, place Mem) { VMOVUPD(sum, place) }
	visit("dst", t.at, sums, write)
	if t.mirror != nil {
		visit("dst", t.mirror, mirrorImage(sums, triangle), write)
		for range width {
			ADDQ(t.dstRow, t.mirror)
		}
	}
	ADDQ(U32(width*laneEntry), t.at)
	t.bCol.advance(t.b, width)
}

// mirrorImage transposes a tile's sums. A triangle's diagonal is its own image, and is left out.
func mirrorImage(sums [][]reg.Register, triangle bool) [][]reg.Register {
	image := make([][]reg.Register, len(sums[0]))
	for j := range image {
		image[j] = make([]reg.Register, len(sums))
		for i := range sums {
			if i != j || !triangle {
				image[j][i] = sums[i][j]
			}
		}
	}
	return image
}

// laneEliminate emits Gauss-Jordan elimination without row swaps, which inverts interleaved matrices of a side up to
// four in place. Their rows are rowBytes apart. It lowers least to the smallest magnitude of a pivot.
func (s instructionSet) laneEliminate() {
	s.function("laneEliminate", "func(a, least *float64, side, rowBytes int)")
	for side := tileSide; side > 0; side-- {
		CMPQ(argument("side"), U8(side))
		ifZero(func() { s.eliminate(side) }, func() {})
	}
	finish()
}

// eliminate emits the unrolled steps for one side.
func (s instructionSet) eliminate(side int) {
	a, leastPlace := copyOf(argument("a")), Mem{Base: copyOf(argument("least"))}
	rowStride, registers := newStride(copyOf(argument("rowBytes"))), s.pool()
	least, bits, one, factor := registers.one(), registers.one(), registers.one(), registers.one()
	pivotRow, other := registers.many(side), registers.one()
	place := func(i, j int) Mem { return rowStride.at(a, i).Offset(j * laneEntry) }
	VMOVUPD(leastPlace, least)
	VBROADCASTSD(magnitude, bits)
	VBROADCASTSD(unit, one)
	for k := range side {
		VMOVUPD(place(k, k), other)
		VDIVPD(other, one, pivotRow[k])
		VANDPD(bits, other, other)
		VMINPD(least, other, least)
		for j, v := range pivotRow {
			if j != k {
				VMULPD(place(k, j), pivotRow[k], v)
			}
			VMOVUPD(v, place(k, j))
		}
		// The next pivot's row goes first, so that its division can start.
		for step := 1; step < side; step++ {
			i := (k + step) % side
			VMOVUPD(place(i, k), factor)
			for j, v := range pivotRow {
				if j == k {
					zero(other)
				} else {
					VMOVUPD(place(i, j), other)
				}
				VFNMADD231PD(v, factor, other)
				VMOVUPD(other, place(i, j))
			}
		}
	}
	VMOVUPD(least, leastPlace)
}

// laneSquares emits dst = Σ leftᵢ·rightⱼ·xᵢⱼ² over interleaved square matrices.
func (s instructionSet) laneSquares() {
	s.function("laneSquares", "func(dst, x, left, right *float64, side int)")
	x, left, registers := copyOf(argument("x")), copyOf(argument("left")), s.pool()
	total, sum, value, weighted := registers.one(), registers.one(), registers.one(), registers.one()
	zero(total)
	repeat(argument("side"), func() {
		zero(sum)
		right := copyOf(argument("right"))
		repeat(argument("side"), func() {
			VMOVUPD(Mem{Base: x}, value)
			VMULPD(Mem{Base: right}, value, weighted)
			VFMADD231PD(value, weighted, sum)
			ADDQ(U32(laneEntry), x)
			ADDQ(U32(laneEntry), right)
		})
		VFMADD231PD(Mem{Base: left}, sum, total)
		ADDQ(U32(laneEntry), left)
	})
	VMOVUPD(total, Mem{Base: copyOf(argument("dst"))})
	finish()
}

// laneSymmetrise emits x = (x + xᵀ)/2 for interleaved square matrices with a side of two or more.
func (s instructionSet) laneSymmetrise() {
	s.function("laneSymmetrise", "func(x *float64, side int, half float64)")
	diagonal, left, rowBytes := copyOf(argument("x")), copyOf(argument("side")), GP64()
	IMUL3Q(U32(laneEntry), left, rowBytes)
	DECQ(left)
	registers := s.pool()
	half, mean := registers.one(), registers.one()
	VBROADCASTSD(argument("half"), half)
	consume(left, 1, 1, func() {
		upper, lower := copyOf(diagonal), copyOf(diagonal)
		repeat(left, func() {
			ADDQ(U32(laneEntry), upper)
			ADDQ(rowBytes, lower)
			VMOVUPD(Mem{Base: upper}, mean)
			VADDPD(Mem{Base: lower}, mean, mean)
			VMULPD(half, mean, mean)
			VMOVUPD(mean, Mem{Base: upper})
			VMOVUPD(mean, Mem{Base: lower})
		})
		LEAQ(Mem{Base: diagonal, Index: rowBytes, Scale: 1, Disp: laneEntry}, diagonal)
	})
	finish()
}
