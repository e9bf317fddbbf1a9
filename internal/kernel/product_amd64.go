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
