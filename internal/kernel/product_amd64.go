//go:build !purego

package kernel

var useAVX = hasAVX()

func hasAVX() bool

//go:noescape
func productAVX(dst, a, b *float64, inner, stride, aRow, aCol int, add bool)

func product(dst, a, b []float64, inner, stride, aRow, aCol int, add bool) {
	if !useAVX || stride&3 != 0 || inner < 1 || inner > stride {
		productGo(dst, a, b, inner, stride, aRow, aCol, add)
		return
	}
	last := stride*stride - 1
	_, _, _ = dst[last], a[last], b[last] // the assembly checks no bounds
	productAVX(&dst[0], &a[0], &b[0], inner, stride, aRow, aCol, add)
}

//go:noescape
func subtractRowsAVX(a, row, factors *float64, n, stride int)

func subtractRows(a, row, factors []float64) {
	if !useAVX || len(row)&3 != 0 {
		subtractRowsGo(a, row, factors)
		return
	}
	_ = a[len(factors)*len(row)-1]
	subtractRowsAVX(&a[0], &row[0], &factors[0], len(factors), len(row))
}

//go:noescape
func sandwich4AVX(x, q, factors *float64, count, aRow, aCol int)

func sandwich4(x, q, factors []float64, aRow, aCol int) bool {
	if useAVX {
		_, _, _ = x[15], q[15], factors[15]
		sandwich4AVX(&x[0], &q[0], &factors[0], len(factors)/16, aRow, aCol)
	}
	return useAVX
}
