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
