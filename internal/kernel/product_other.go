//go:build !amd64 || purego

package kernel

func product(dst, a, b []float64, inner, stride, aRow, aCol int, add bool) {
	productGo(dst, a, b, inner, stride, aRow, aCol, add)
}
