package kernel

import "math"

// Cholesky overwrites the lower triangle of the packed, symmetric m×m a with the L of a = LLᵀ, and the upper
// one with Lᵀ. It returns the least share of a diagonal entry that its pivot keeps. That is one for a
// diagonal matrix, near zero for a nearly singular one, and zero for one that is not positive definite.
func Cholesky(a []float64, m int) (share float64) {
	share = 1
	for i := range m {
		row := a[i*m:][:m]
		for j := range i + 1 {
			other, sum := a[j*m:][:j], row[j]
			for k, v := range other {
				sum -= v * row[k]
			}
			if j < i {
				row[j] = sum / a[j*m+j]
				a[j*m+i] = row[j]
				continue
			}
			if !(sum > 0 && sum <= math.MaxFloat64) {
				return 0
			}
			share = min(share, sum/row[i])
			row[i] = math.Sqrt(sum)
		}
	}
	return share
}

// SolveLower overwrites the packed x, which has m rows, with L⁻¹·x for the factors from [Cholesky].
func SolveLower(x, factors []float64, m int) {
	cols := len(x) / m
	for i := range m {
		row := x[i*cols:][:cols]
		MatTVec(row, -1, x, factors[i*m:][:i])
		divide(row, factors[i*m+i])
	}
}

// SolveUpper is SolveLower for Lᵀ.
func SolveUpper(x, factors []float64, m int) {
	cols := len(x) / m
	for i := m - 1; i >= 0; i-- {
		row := x[i*cols:][:cols]
		MatTVec(row, -1, x[(i+1)*cols:], factors[i*m+i+1:(i+1)*m])
		divide(row, factors[i*m+i])
	}
}

func divide(v []float64, by float64) {
	if by == 1 {
		return
	}
	for i := range v {
		v[i] /= by
	}
}
