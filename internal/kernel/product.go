// Package kernel holds the allocation-free arithmetic of the learning loop.
//
// A block is a row-major square matrix whose side, its stride, is padded with
// zeros so that products need no edge cases. The assembly and the Go product
// add in one order and never fuse, so they give the same bits.
package kernel

// Stride returns the padded side of a block that holds an n×n matrix.
func Stride(n int) int {
	if n <= 2 {
		return 2
	}
	return (n + 3) &^ 3
}

// Mul sets dst = a·b, using the first inner columns of a.
func Mul(dst, a, b []float64, inner, stride int) {
	product(dst, a, b, inner, stride, stride, 1, false)
}

// MulT sets dst = aᵀ·b, using the first inner rows of a.
func MulT(dst, a, b []float64, inner, stride int) {
	product(dst, a, b, inner, stride, 1, stride, false)
}

// MulAdd adds a·b to dst, using the first inner columns of a.
func MulAdd(dst, a, b []float64, inner, stride int) {
	product(dst, a, b, inner, stride, stride, 1, true)
}

// MulTAdd adds aᵀ·b to dst, using the first inner rows of a.
func MulTAdd(dst, a, b []float64, inner, stride int) {
	product(dst, a, b, inner, stride, 1, stride, true)
}

// productGo reads a[i][k] at i*aRow + k*aCol.
func productGo(dst, a, b []float64, inner, stride, aRow, aCol int, add bool) {
	for i := 0; i < stride; i += 2 {
		for j := 0; j < stride; j += 2 {
			top, low := dst[i*stride+j:][:2], dst[(i+1)*stride+j:][:2]
			var s00, s01, s10, s11 float64
			if add {
				s00, s01, s10, s11 = top[0], top[1], low[0], low[1]
			}
			for k := range inner {
				a0, a1 := a[i*aRow+k*aCol], a[(i+1)*aRow+k*aCol]
				row := b[k*stride+j:][:2]
				// The conversions forbid fused multiply-adds.
				s00 += float64(a0 * row[0])
				s01 += float64(a0 * row[1])
				s10 += float64(a1 * row[0])
				s11 += float64(a1 * row[1])
			}
			top[0], top[1], low[0], low[1] = s00, s01, s10, s11
		}
	}
}

// subtractRowsGo subtracts factors[i]·row from row i of the block a.
func subtractRowsGo(a, row, factors []float64) {
	for i, factor := range factors {
		for j, v := range row {
			a[i*len(row)+j] -= float64(factor * v)
		}
	}
}
