package kernel

import "math"

// Inverter inverts blocks in place, by Gauss-Jordan elimination with partial pivoting.
type Inverter struct {
	// Pivots are the sizes of the last inversion's pivots. Their product is that of the determinant.
	Pivots []float64

	swaps        []int
	row, factors []float64
}

// NewInverter returns an inverter for n×n matrices.
func NewInverter(n int) *Inverter {
	return &Inverter{Pivots: make([]float64, n), swaps: make([]int, n), row: make([]float64, Stride(n)), factors: make([]float64, n)}
}

// Invert reports false for a singular matrix.
func (v *Inverter) Invert(a []float64) bool {
	row, factors := v.row, v.factors
	stride := len(row)
	for k := range factors {
		best, size := k, 0.0
		for i := range factors {
			if factors[i] = a[i*stride+k]; i >= k && math.Abs(factors[i]) > size {
				best, size = i, math.Abs(factors[i])
			}
			a[i*stride+k] = 0
		}
		if size == 0 {
			return false
		}
		v.swaps[k], v.Pivots[k] = best, size
		scale, pivotRow := 1/factors[best], a[best*stride:][:stride]
		for j, entry := range pivotRow {
			row[j] = scale * entry
		}
		if row[k] = scale; best != k {
			copy(pivotRow, a[k*stride:])
			factors[best] = factors[k]
		}
		subtractRows(a, row, factors)
		copy(a[k*stride:], row)
	}
	for k := len(factors) - 1; k >= 0; k-- {
		if other := v.swaps[k]; other != k {
			for i := range factors {
				a[i*stride+k], a[i*stride+other] = a[i*stride+other], a[i*stride+k]
			}
		}
	}
	return true
}
