//go:build !amd64 || purego

package kernel

func product(dst, a, b []float64, inner, stride, aRow, aCol int, add bool) {
	productGo(dst, a, b, inner, stride, aRow, aCol, add)
}

func subtractRows(a, row, factors []float64) { subtractRowsGo(a, row, factors) }

func sandwich4(_, _, _ []float64, _, _ int) bool { return false }
