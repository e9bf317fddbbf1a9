package kernel

// Sandwich sets x = F₀ᵀ·q·F₀, and then adds Fᵢᵀ·x·Fᵢ for each further block of factors.
// With dual, each F takes the place of its transpose. The block q is symmetric, and
// work holds two blocks.
func Sandwich(x, q, factors, work []float64, n, stride int, dual bool) {
	aRow, aCol := 1, stride
	if dual {
		aRow, aCol = stride, 1
	}
	if stride != 4 || !sandwich4(x, q, factors, aRow, aCol) {
		sandwichAny(x, q, factors, work, n, stride, aRow, aCol)
	}
}

func sandwichAny(x, q, factors, work []float64, n, stride, aRow, aCol int) {
	size := stride * stride
	half, turned := work[:size], work[size:]
	for first := 0; first < len(factors); first, q = first+size, x {
		factor := factors[first:][:size]
		if aRow == 1 {
			Mul(turned, q, factor, n, stride)
		} else {
			// Since q is symmetric, q·F = (Fᵀ·q)ᵀ.
			multiplyBlocks(half, factor, q, n, stride, aRow, aCol, false)
			Transpose(turned, half, stride)
		}
		multiplyBlocks(x, factor, turned, n, stride, aRow, aCol, first > 0)
	}
}
