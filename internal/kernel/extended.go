package kernel

import "math"

// Extended is a sum held in about twice the precision of float64.
type Extended struct{ high, low float64 }

// Add adds v, keeping the rounding error (Knuth's two-sum).
func (s *Extended) Add(v float64) {
	sum := s.high + v
	back := sum - s.high
	s.low += (s.high - (sum - back)) + (v - back)
	s.high = sum
}

// AddProduct adds a·b, keeping the rounding error.
func (s *Extended) AddProduct(a, b float64) {
	rounded := float64(a * b)
	s.Add(rounded)
	s.low += math.FMA(a, b, -rounded)
}

// AddScaled adds a·b.
func (s *Extended) AddScaled(a Extended, b float64) {
	s.AddProduct(a.high, b)
	s.low += a.low * b
}

// Value rounds the sum to float64.
func (s Extended) Value() float64 { return s.high + s.low }

// ExtendedMatMat adds a·b, or with transposed aᵀ·b, to the rows×cols matrix high + low, in about
// twice the precision of float64. All are packed.
func ExtendedMatMat(high, low, a, b []float64, rows, cols int, transposed bool) {
	if len(a) == 0 || cols == 0 {
		return
	}
	s := shape{rows: rows, inner: len(a) / rows, cols: cols, aRow: len(a) / rows, aCol: 1}
	if transposed {
		s.aRow, s.aCol = 1, rows
	}
	extendedProduct(high, low, a, b, &s)
}

func extendedProductGo(high, low, a, b []float64, s *shape) {
	for i := range s.rows {
		for j := range s.cols {
			at := i*s.cols + j
			sum := Extended{high[at], low[at]}
			for k := range s.inner {
				sum.AddProduct(a[i*s.aRow+k*s.aCol], b[k*s.cols+j])
			}
			high[at], low[at] = sum.high, sum.low
		}
	}
}
