package kernel

import "math"

// Epsilon is the spacing of float64 at 1.
const Epsilon = 0x1p-52

// Stride returns the padded side of a block that holds an n×n matrix.
func Stride(n int) int {
	if n <= 2 {
		return 2
	}
	return (n + 3) &^ 3
}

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
func Transpose(dst, src []float64, stride int) { transpose(dst, src, stride) }

func transposeGo(dst, src []float64, stride int) {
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
	if len(v) < 2*shortVector {
		return maxAbsGo(v)
	}
	return maxAbs(v)
}

// maxAbsGo compares bits, which order magnitudes as their values do and put NaN on top.
func maxAbsGo(v []float64) float64 {
	var largest uint64
	for _, x := range v {
		largest = max(largest, math.Float64bits(x)&^(1<<63))
	}
	return math.Float64frombits(largest)
}

// Finite reports whether v holds neither NaN nor an infinity.
func Finite(v ...float64) bool { return MaxAbs(v) <= math.MaxFloat64 }
