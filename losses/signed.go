package losses

import (
	"slices"

	"github.com/lqgames/pace/internal/matrix"
)

// signed is a parameterisation whose Q need not be positive.
type signed struct{ Parameterisation }

// learnable returns the player's Weights. A first estimate with a negative eigenvalue, such as
// an evader's, lifts the demand that Q be positive.
func (p Player) learnable() Parameterisation {
	if matrix.IsNil(p.Q) || matrix.Semidefinite(matrix.Sym(p.Q)) {
		return p.Weights
	}
	return signed{p.Weights}
}

func (signed) Project([]float64, float64) error { return nil }

func (s signed) Names() []string { return Names(s.Parameterisation) }

// Signed marks the rows of Q that a least-squares step need not keep positive.
func (s signed) Signed() []bool {
	n, _ := s.Dims()
	return slices.Repeat([]bool{true}, n)
}

// Signed marks the rows of the players whose Q need not be positive.
func (b *blocks) Signed() (rows []bool) {
	for _, part := range b.parts {
		_, free := part.Parameterisation.(signed)
		rows = append(rows, slices.Repeat([]bool{free}, b.n)...)
	}
	return rows
}
