package kernel

import "math"

// Epsilon is the spacing of float64 at 1.
const Epsilon = 0x1p-52

// Pad copies the packed n×n matrix src into the block dst.
func Pad(dst, src []float64, n, stride int) {
	if n == stride {
		copy(dst, src[:n*n])
		return
	}
	for i := range n {
		copy(dst[i*stride:], src[i*n:][:n])
	}
}

// Unpad copies the n×n matrix in the block src into the packed dst.
func Unpad(dst, src []float64, n, stride int) {
	if n == stride {
		copy(dst, src[:n*n])
		return
	}
	for i := range n {
		copy(dst[i*n:], src[i*stride:][:n])
	}
}

// Transpose sets the block dst to srcᵀ.
func Transpose(dst, src []float64, stride int) {
	for i := 0; i < stride; i += 2 {
		top, low := src[i*stride:][:stride], src[(i+1)*stride:][:stride]
		for j, v := range top {
			pair := dst[j*stride+i:][:2]
			pair[0], pair[1] = v, low[j]
		}
	}
}

// MaxAbs returns the largest magnitude in v, and NaN if v holds one.
func MaxAbs(v []float64) float64 {
	var largest uint64
	for _, x := range v {
		largest = max(largest, math.Float64bits(x)&^(1<<63))
	}
	return math.Float64frombits(largest)
}

// Finite reports whether v holds neither NaN nor an infinity.
func Finite(v ...float64) bool { return MaxAbs(v) <= math.MaxFloat64 }

// Invert inverts the n×n matrix in the block a in place, by Gauss-Jordan
// elimination with partial pivoting. It leaves the pivots in pivots, and
// reports false for a singular matrix.
func Invert(a []float64, n, stride int, swaps []int, pivots []float64) bool {
	for k := range n {
		best, size := k, math.Abs(a[k*stride+k])
		for i := k + 1; i < n; i++ {
			if v := math.Abs(a[i*stride+k]); v > size {
				best, size = i, v
			}
		}
		if !(size > 0) {
			return false
		}
		swaps[k], pivots[k] = best, size
		row := a[k*stride:][:stride]
		if best != k {
			other := a[best*stride:][:stride]
			for j := range row {
				row[j], other[j] = other[j], row[j]
			}
		}
		scale := 1 / row[k]
		row[k] = 1
		for j := range row {
			row[j] *= scale
		}
		eliminate(a, n, stride, k)
	}
	for k := n - 1; k >= 0; k-- {
		if other := swaps[k]; other != k {
			for i := range n {
				a[i*stride+k], a[i*stride+other] = a[i*stride+other], a[i*stride+k]
			}
		}
	}
	return true
}

func eliminate(a []float64, n, stride, k int) {
	row := a[k*stride:][:stride]
	for i := range n {
		if i == k {
			continue
		}
		other := a[i*stride:][:stride]
		factor := other[k]
		other[k] = 0
		for j := 0; j+1 < len(row); j += 2 {
			other[j] -= factor * row[j]
			other[j+1] -= factor * row[j+1]
		}
	}
}
