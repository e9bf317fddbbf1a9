package kernel

// MatVec adds scale·a·x to dst. The matrix is packed, len(dst)×len(x).
func MatVec(dst []float64, scale float64, a, x []float64) {
	for i := range dst {
		row, sum := a[i*len(x):][:len(x)], 0.0
		for j, v := range x {
			sum += row[j] * v
		}
		dst[i] += scale * sum
	}
}

// MatTVec adds scale·aᵀ·x to dst. The matrix is packed, len(x)×len(dst).
func MatTVec(dst []float64, scale float64, a, x []float64) {
	for i, v := range x {
		row := a[i*len(dst):][:len(dst)]
		v *= scale
		for j := range dst {
			dst[j] += row[j] * v
		}
	}
}

// MatMat adds scale·a·b to dst. All are packed, and dst is rows×cols.
func MatMat(dst []float64, scale float64, a, b []float64, rows, cols int) {
	inner := len(a) / rows
	for i := range rows {
		MatTVec(dst[i*cols:][:cols], scale, b, a[i*inner:][:inner])
	}
}

// AddCongruence adds kᵀ·w·k to the n×n dst, for an m×n k and a symmetric m×m w.
// It needs m·n numbers of work.
func AddCongruence(dst, k, w, work []float64, n int) {
	m := len(k) / n
	work = work[:m*n]
	clear(work)
	MatMat(work, 1, w, k, m, n)
	for i := range n {
		for j := i; j < n; j++ {
			sum := 0.0
			for l := range m {
				sum += k[l*n+i] * work[l*n+j]
			}
			dst[i*n+j] += sum
			dst[j*n+i] = dst[i*n+j]
		}
	}
}
