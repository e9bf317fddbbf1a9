package kernel

// shape describes a product of a rows×inner and an inner×cols matrix, none of them empty.
// Entry (i, k) of the left one is at i·aRow + k·aCol, so that a transpose is free.
type shape struct {
	rows, inner, cols        int
	dstRow, aRow, aCol, bRow int
}

// maxInner is the most rows of b that one pass takes, so that a panel of them stays in the first cache.
const maxInner = 128

// multiply sets dst to scale·a·b, or adds that to it. It uses up s.
func multiply(dst, a, b []float64, s *shape, scale float64, add bool) {
	for s.inner > maxInner {
		left := s.inner
		s.inner = min(maxInner, left/2)
		product(dst, a, b, s, scale, add)
		a, b, add = a[s.inner*s.aCol:], b[s.inner*s.bRow:], true
		s.inner = left - s.inner
	}
	product(dst, a, b, s, scale, add)
}

// Mul sets the block dst = a·b, using the first inner columns of a.
func Mul(dst, a, b []float64, inner, stride int) {
	multiplyBlocks(dst, a, b, inner, stride, stride, 1, false)
}

// MulT sets the block dst = aᵀ·b, using the first inner rows of a.
func MulT(dst, a, b []float64, inner, stride int) {
	multiplyBlocks(dst, a, b, inner, stride, 1, stride, false)
}

// MulAdd adds a·b to the block dst, using the first inner columns of a.
func MulAdd(dst, a, b []float64, inner, stride int) {
	multiplyBlocks(dst, a, b, inner, stride, stride, 1, true)
}

// MulTAdd adds aᵀ·b to the block dst, using the first inner rows of a.
func MulTAdd(dst, a, b []float64, inner, stride int) {
	multiplyBlocks(dst, a, b, inner, stride, 1, stride, true)
}

func multiplyBlocks(dst, a, b []float64, inner, stride, aRow, aCol int, add bool) {
	switch {
	case inner > 0:
		multiply(dst, a, b, &shape{stride, inner, stride, stride, aRow, aCol, stride}, 1, add)
	case !add:
		clear(dst[:stride*stride])
	}
}

// productGo works on strips of four columns, whose sums stay in registers.
func productGo(dst, a, b []float64, s *shape, scale float64, add bool) {
	inner, aCol, bRow := s.inner, s.aCol, s.bRow
	for i := range s.rows {
		row := dst[i*s.dstRow:][:s.cols]
		if !add {
			clear(row)
		}
		j := 0
		for ; j+4 <= len(row); j += 4 {
			var s0, s1, s2, s3 float64
			for k, left, right := 0, i*s.aRow, j; k < inner; k, left, right = k+1, left+aCol, right+bRow {
				factor, from := a[left], b[right:right+4:right+4]
				s0 += factor * from[0]
				s1 += factor * from[1]
				s2 += factor * from[2]
				s3 += factor * from[3]
			}
			to := row[j : j+4 : j+4]
			to[0] += scale * s0
			to[1] += scale * s1
			to[2] += scale * s2
			to[3] += scale * s3
		}
		for ; j < len(row); j++ {
			sum := 0.0
			for k := range inner {
				sum += a[i*s.aRow+k*aCol] * b[k*bRow+j]
			}
			row[j] += scale * sum
		}
	}
}
