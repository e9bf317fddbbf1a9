// Package testgame draws seeded random matrices and games, for tests and benchmarks.
package testgame

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Source is a seeded generator.
type Source struct{ *rand.Rand }

// New returns the generator for a seed.
func New(seed int) Source { return Source{rand.New(rand.NewPCG(uint64(seed), 0))} }

// Vector returns standard normal numbers.
func (s Source) Vector(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = s.NormFloat64()
	}
	return v
}

// Matrix returns a matrix of normal entries with the given deviation.
func (s Source) Matrix(rows, cols int, deviation float64) *mat.Dense {
	return matrix.Scaled(deviation, mat.NewDense(rows, cols, s.Vector(rows*cols)))
}

// Positive returns a positive definite matrix with eigenvalues near 1.
func (s Source) Positive(n int) *mat.SymDense {
	root := s.Matrix(n, n, 1/math.Sqrt(float64(n)))
	return matrix.Sym(matrix.AddScaled(matrix.Mul(root, root.T()), 0.5, matrix.Identity(n)))
}

// Game returns a game with n states, a player for each input size, R ≠ I and cross weights.
// About half of the plant's modes are unstable.
func (s Source) Game(n int, inputs ...int) riccati.Game {
	game := riccati.Game{A: s.Matrix(n, n, 1/math.Sqrt(float64(n)))}
	for k, m := range inputs {
		player := riccati.Player{
			B:     s.Matrix(n, m, 1),
			Q:     s.Positive(n),
			R:     s.Positive(m),
			Cross: make([]mat.Matrix, len(inputs)),
		}
		for j, other := range inputs {
			if j != k {
				player.Cross[j] = matrix.Scaled(0.2, s.Positive(other))
			}
		}
		game.Players = append(game.Players, player)
	}
	return game
}
