package riccati

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// Game is a linear-quadratic differential game over an infinite horizon.
type Game struct {
	A       mat.Matrix
	Players []Player
}

// Player is one player's input matrix and cost.
type Player struct {
	B, Q mat.Matrix
	// R weighs the player's own input. Nil is the identity.
	R mat.Matrix
	// Cross[j] weighs the input of player j. Nil is zero, and the player's own entry is not read.
	Cross []mat.Matrix
}

// Validate checks the sizes, finiteness and symmetry of the matrices, and that each R is positive definite.
func (g Game) Validate() error {
	_, err := checkGame(g)
	return err
}

// game is a checked, private copy of a Game.
type game struct {
	n       int
	a       *mat.Dense
	players []player
}

type player struct {
	m        int
	b, q, r  *mat.Dense
	rFactors *mat.Cholesky
	cross    []*mat.Dense // an entry a player, nil for none
}

func checkGame(g Game) (*game, error) {
	n, _ := matrix.Dims(g.A)
	n = max(n, 1)
	a, err := checked("A", g.A, n, n)
	if err != nil {
		return nil, err
	}
	if len(g.Players) == 0 {
		return nil, &ShapeError{Matrix: "B", WantRows: n, WantCols: 1}
	}
	result := &game{n: n, a: a, players: make([]player, len(g.Players))}
	for k := range g.Players {
		if result.players[k], err = checkPlayer(g.Players, k, n); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func nameOf(symbol string, k, players int) string {
	if players == 1 {
		return symbol
	}
	return fmt.Sprintf("%s of player %d", symbol, k+1)
}

func checkPlayer(players []Player, k, n int) (p player, err error) {
	given := players[k]
	name := func(symbol string) string { return nameOf(symbol, k, len(players)) }
	_, p.m = matrix.Dims(given.B)
	if p.b, err = checked(name("B"), given.B, n, max(p.m, 1)); err != nil {
		return p, err
	}
	if p.q, err = checkedSymmetric(name("Q"), given.Q, n); err != nil {
		return p, err
	}
	if p.r = matrix.Identity(p.m); !matrix.IsNil(given.R) {
		if p.r, err = checkedSymmetric(name("R"), given.R, p.m); err != nil {
			return p, err
		}
	}
	p.rFactors = new(mat.Cholesky)
	if r := matrix.Sym(p.r); !p.rFactors.Factorize(r) || lostPivot(p.rFactors, r) {
		return p, &NotPositiveDefiniteError{Matrix: name("R"), Eigenvalue: matrix.SmallestEigenvalue(r)}
	}
	if len(given.Cross) > len(players) {
		return p, &ShapeError{Matrix: name("the list Cross"), Rows: len(given.Cross), Cols: 1, WantRows: len(players), WantCols: 1}
	}
	p.cross = make([]*mat.Dense, len(players))
	for j, weight := range given.Cross {
		if j == k || matrix.IsNil(weight) {
			continue
		}
		_, m := matrix.Dims(players[j].B)
		if p.cross[j], err = checkedSymmetric(name(fmt.Sprintf("the weight on input %d", j+1)), weight, max(m, 1)); err != nil {
			return p, err
		}
	}
	return p, nil
}

// lostPivot reports a singular R that only rounding let through the factorisation.
func lostPivot(factors *mat.Cholesky, r mat.Symmetric) bool {
	upper := factors.RawU()
	for i := range r.SymmetricDim() {
		if pivot := upper.At(i, i); pivot*pivot < 4*kernel.Epsilon*r.At(i, i) {
			return true
		}
	}
	return false
}

func checked(name string, m mat.Matrix, rows, cols int) (*mat.Dense, error) {
	dst := mat.NewDense(rows, cols, nil)
	return dst, load(dst, name, m)
}

func checkedSymmetric(name string, m mat.Matrix, n int) (*mat.Dense, error) {
	dst := mat.NewDense(n, n, nil)
	return dst, loadSymmetric(dst, name, m)
}

// load copies m into dst if it has the same size and is finite. It allocates only for an error.
func load(dst *mat.Dense, name string, m mat.Matrix) error {
	wantRows, wantCols := dst.Dims()
	if rows, cols := matrix.Dims(m); rows != wantRows || cols != wantCols {
		return &ShapeError{Matrix: name, Rows: rows, Cols: cols, WantRows: wantRows, WantCols: wantCols}
	}
	matrix.Pack(matrix.Data(dst), m)
	for i, v := range matrix.Data(dst) {
		if !kernel.Finite(v) {
			return &NotFiniteError{Matrix: name, Row: i / wantCols, Col: i % wantCols}
		}
	}
	return nil
}

func loadSymmetric(dst *mat.Dense, name string, m mat.Matrix) error {
	if err := load(dst, name, m); err != nil {
		return err
	}
	n, _ := dst.Dims()
	data := matrix.Data(dst)
	if i, j, found := matrix.Asymmetry(data, n); found {
		return &NotSymmetricError{Matrix: name, Row: i, Col: j, Difference: data[i*n+j] - data[j*n+i]}
	}
	for i := range n {
		for j := range i {
			mean := data[i*n+j]/2 + data[j*n+i]/2
			data[i*n+j], data[j*n+i] = mean, mean
		}
	}
	return nil
}

// gain returns R⁻¹Bᵀ·value.
func (p *player) gain(value mat.Matrix) *mat.Dense {
	var k mat.Dense
	_ = p.rFactors.SolveTo(&k, matrix.Mul(p.b.T(), value)) // fails only by warning of R's condition
	return &k
}

// faced sets a and q to what player k faces against the others' gains, without allocating.
func (g *game) faced(a, q, work []float64, k int, gains []*mat.Dense) {
	copy(a, matrix.Data(g.a))
	copy(q, matrix.Data(g.players[k].q))
	for j, gain := range gains {
		if j == k {
			continue
		}
		kernel.MatMat(a, -1, matrix.Data(g.players[j].b), matrix.Data(gain), g.n, g.n)
		if weight := g.players[k].cross[j]; weight != nil {
			kernel.AddCongruence(q, matrix.Data(gain), matrix.Data(weight), work, g.n)
		}
	}
}

// equation returns player k's Riccati equation against the others' gains.
func (g *game) equation(k int, gains []*mat.Dense) equation {
	e := equation{player: &g.players[k], a: mat.NewDense(g.n, g.n, nil), q: mat.NewDense(g.n, g.n, nil)}
	g.faced(matrix.Data(e.a), matrix.Data(e.q), make([]float64, g.inputs()*g.n), k, gains)
	return e
}

func (g *game) inputs() (total int) {
	for _, p := range g.players {
		total += p.m
	}
	return total
}

func (g *game) zeroGains() []*mat.Dense {
	gains := make([]*mat.Dense, len(g.players))
	for k, p := range g.players {
		gains[k] = mat.NewDense(p.m, g.n, nil)
	}
	return gains
}

func (g *game) closedLoop(gains []*mat.Dense) *mat.Dense {
	closed := mat.DenseCopyOf(g.a)
	for k, gain := range gains {
		closed.Sub(closed, matrix.Mul(g.players[k].b, gain))
	}
	return closed
}
