package kernel

import "math"

// Inverter inverts blocks in place, by Gauss-Jordan elimination with partial pivoting.
type Inverter struct {
	// Pivots are the sizes of the last inversion's pivots. Their product is that of the determinant.
	Pivots []float64
	// Negative is the sign of that determinant.
	Negative bool

	n, stride    int
	swaps        []int
	row, factors []float64
	panel, rows  []float64 // only for matrices that are eliminated by panels
}

const (
	// panelWidth is how many columns are eliminated before the rest of the matrix is brought up to date.
	panelWidth = 16
	// smallestByPanels is the size from which that saves more passes over the matrix than it costs copies.
	smallestByPanels = 48
)

// NewInverter returns an inverter for n×n matrices.
func NewInverter(n int) *Inverter {
	stride := Stride(n)
	numbers := make([]float64, stride+2*n)
	v := &Inverter{
		n: n, stride: stride, swaps: make([]int, n),
		row: numbers[:stride], factors: numbers[stride:][:n], Pivots: numbers[stride+n:],
	}
	if n >= smallestByPanels {
		v.panel, v.rows = make([]float64, n*panelWidth), make([]float64, panelWidth*stride)
	}
	return v
}

// Invert reports false for a singular matrix.
func (v *Inverter) Invert(a []float64) bool {
	v.Negative = false
	if v.panel == nil && !v.eliminate(a, v.stride, 0, v.n) {
		return false
	}
	for first := 0; v.panel != nil && first < v.n; first += panelWidth {
		if !v.eliminatePanel(a, first, min(panelWidth, v.n-first)) {
			return false
		}
	}
	// The inverse of a matrix with swapped rows has its columns swapped.
	for i := range v.n {
		row := a[i*v.stride:][:v.n]
		for k := len(row) - 1; k >= 0; k-- {
			other := v.swaps[k]
			row[k], row[other] = row[other], row[k]
		}
	}
	return true
}

// MeanPivot returns the geometric mean of the pivots' sizes, which is that of the eigenvalues' sizes.
func (v *Inverter) MeanPivot() float64 {
	logDet := 0.0
	for _, pivot := range v.Pivots {
		logDet += math.Log(pivot)
	}
	return math.Exp(logDet / float64(v.n))
}

// eliminate clears count columns of the packed n×width a, with their pivots in the rows from first on.
// Each cleared column takes the matching column of the elimination's own matrix.
func (v *Inverter) eliminate(a []float64, width, first, count int) bool {
	row, factors := v.row[:width], v.factors
	update := shape{rows: v.n, inner: 1, cols: width, dstRow: width, aRow: 1, bRow: width}
	for column := range count {
		k := first + column
		for i := range factors {
			factors[i] = a[i*width+column]
			a[i*width+column] = 0
		}
		best, size := k, 0.0
		for i, factor := range factors[k:] {
			if math.Abs(factor) > size {
				best, size = k+i, math.Abs(factor)
			}
		}
		if size == 0 {
			return false
		}
		v.swaps[k], v.Pivots[k] = best, size
		v.Negative = v.Negative != ((factors[best] < 0) != (best != k))
		scale, pivotRow := 1/factors[best], a[best*width:][:width]
		for j, entry := range pivotRow {
			row[j] = scale * entry
		}
		row[column] = scale
		if best != k {
			copy(pivotRow, a[k*width:])
			factors[best] = factors[k]
		}
		product(a, factors, row, &update, -1, true)
		copy(a[k*width:], row)
	}
	return true
}

// eliminatePanel clears a few columns in a copy, and then applies those steps to the others as one
// product (Quintana, Quintana, Sun and van de Geijn, "A note on parallel matrix inversion", 2001).
func (v *Inverter) eliminatePanel(a []float64, first, width int) bool {
	n, stride := v.n, v.stride
	for i := range n {
		copy(v.panel[i*width:][:width], a[i*stride+first:])
	}
	if !v.eliminate(v.panel, width, first, width) {
		return false
	}
	for k := range width {
		pivotRow, replaced := a[v.swaps[first+k]*stride:][:stride], a[(first+k)*stride:][:stride]
		copy(v.rows[k*stride:], pivotRow)
		copy(pivotRow, replaced)
		clear(replaced)
	}
	product(a, v.panel, v.rows, &shape{n, width, stride, stride, width, 1, stride}, 1, true)
	for i := range n {
		copy(a[i*stride+first:], v.panel[i*width:][:width])
	}
	return true
}
