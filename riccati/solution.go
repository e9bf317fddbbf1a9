package riccati

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// Stop says why a successful solve stopped.
type Stop int

const (
	// Converged means that the last step was at the precision of float64.
	Converged Stop = iota + 1
	// RoundingLimit means that the steps stopped shrinking, below 1e-9 of the
	// solution: the problem's condition allows no more.
	RoundingLimit
)

func (s Stop) String() string {
	switch s {
	case Converged:
		return "converged"
	case RoundingLimit:
		return "rounding limit"
	}
	return "not solved"
}

// Solution is a stabilising equilibrium.
type Solution struct {
	// P and K hold each player's value matrix and gain.
	P []*mat.SymDense
	K []*mat.Dense
	// Residual is the largest entry of any player's Riccati residual, over the
	// largest entry of the terms that make it up.
	Residual float64
	// Poles are the eigenvalues of A − Σ BₖKₖ, slowest first.
	Poles []complex128
	// Iterations counts Newton steps for one player, and sweeps for several.
	Iterations int
	Stop       Stop

	game *game
}

func (g *game) solution(values, gains []*mat.Dense, iterations int, stop Stop) *Solution {
	s := &Solution{Iterations: iterations, Stop: stop, game: g}
	for k, p := range values {
		s.P, s.K = append(s.P, matrix.Sym(p)), append(s.K, mat.DenseCopyOf(gains[k]))
		e := g.equation(k, gains)
		_, residual := e.residual(p)
		terms := 2*matrix.MaxAbs(matrix.Mul(p, e.a)) + matrix.MaxAbs(matrix.Mul(gains[k].T(), e.r, gains[k])) + matrix.MaxAbs(e.q)
		if terms > 0 {
			s.Residual = max(s.Residual, matrix.MaxAbs(residual)/terms)
		}
	}
	s.Poles = matrix.Eigenvalues(g.closedLoop(gains))
	slices.SortFunc(s.Poles, func(a, b complex128) int {
		return cmp.Or(cmp.Compare(real(b), real(a)), cmp.Compare(imag(b), imag(a)))
	})
	return s
}
