package riccati

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// label names a matrix. It is put into words only for an error, so that checks do not allocate.
type label struct {
	symbol string
	// input and player count from 1, and are zero where they do not apply.
	input, player int
}

func named(symbol string) label { return label{symbol: symbol} }

// label names a matrix of player k.
func (g *game) label(symbol string, k int) label {
	if len(g.players) == 1 {
		return named(symbol)
	}
	return label{symbol: symbol, player: k + 1}
}

func (l label) String() string {
	name := l.symbol
	if l.input > 0 {
		name += fmt.Sprintf(" %d", l.input)
	}
	if l.player > 0 {
		name += fmt.Sprintf(" of player %d", l.player)
	}
	return name
}

func listError(name string, length, want int) error {
	return &ShapeError{Matrix: name, Rows: length, Cols: 1, WantRows: want, WantCols: 1}
}

func checkGame(given Game) (*game, error) {
	g := sizedLike(given)
	return g, g.load(given)
}

// sizedLike returns a game of zeros with the sizes that A and each B imply.
func sizedLike(given Game) *game {
	n, _ := matrix.Dims(given.A)
	n = max(n, 1)
	g := &game{n: n, a: mat.NewDense(n, n, nil), discrete: given.Discrete, players: make([]player, len(given.Players))}
	for k, p := range given.Players {
		_, m := matrix.Dims(p.B)
		m = max(m, 1)
		g.players[k] = player{
			m: m, b: mat.NewDense(n, m, nil), q: mat.NewDense(n, n, nil), r: mat.NewDense(m, m, nil),
			cross: make([]*mat.Dense, len(given.Players)),
		}
	}
	return g
}

// load checks and copies a game of g's sizes. It allocates only where R moves, or a weight is new to g.
func (g *game) load(given Game) error {
	if given.Discrete != g.discrete {
		return &RangeError{Name: "Discrete", Want: fmt.Sprintf("stay %t", g.discrete)}
	}
	if !(given.Discount >= 0) || math.IsInf(given.Discount, 1) {
		return &RangeError{Name: "the discount", Want: fmt.Sprintf("be positive and finite, not %g", given.Discount)}
	}
	g.discount = cmp.Or(given.Discount, 1)
	if err := g.loadPlant(given.A); err != nil {
		return err
	}
	if len(given.Players) == 0 {
		return &ShapeError{Matrix: "B", WantRows: g.n, WantCols: 1}
	}
	if len(given.Players) != len(g.players) {
		return listError("the list of players", len(given.Players), len(g.players))
	}
	for k, p := range given.Players {
		if err := g.loadPlayer(k, p); err != nil {
			return err
		}
	}
	return nil
}

func (g *game) loadPlant(a mat.Matrix) error {
	if err := load(g.a, named("A"), a); err != nil || g.discount == 1 {
		return err
	}
	shift, factor := g.discounting()
	floats.Scale(factor, matrix.Data(g.a))
	for i := range g.n {
		g.a.Set(i, i, g.a.At(i, i)+shift)
	}
	return nil
}

func (g *game) loadPlayer(k int, given Player) error {
	p := &g.players[k]
	if err := load(p.b, g.label("B", k), given.B); err != nil {
		return err
	}
	if g.discount != 1 {
		_, factor := g.discounting()
		floats.Scale(factor, matrix.Data(p.b))
	}
	if err := loadSymmetric(p.q, g.label("Q", k), given.Q); err != nil {
		return err
	}
	if err := g.loadInputWeight(k, given.R); err != nil {
		return err
	}
	return g.loadOptionalWeights(k, given)
}

// loadOptionalWeights loads N and the cross weights.
func (g *game) loadOptionalWeights(k int, given Player) error {
	p := &g.players[k]
	if err := loadOptional(&p.mixed, g.label("N", k), given.N, g.n, p.m, load); err != nil {
		return err
	}
	if len(given.Cross) > len(g.players) {
		return listError(g.label("the list Cross", k).String(), len(given.Cross), len(g.players))
	}
	for j, other := range g.players {
		if j == k {
			continue
		}
		name := label{symbol: "the weight on input", input: j + 1, player: k + 1}
		if err := loadOptional(&p.cross[j], name, entry(given.Cross, j), other.m, other.m, loadSymmetric); err != nil {
			return err
		}
	}
	return nil
}

func (g *game) loadInputWeight(k int, r mat.Matrix) error {
	p := &g.players[k]
	if (p.rFactors != nil || g.discrete) && holds(p.r, r) {
		return nil
	}
	if matrix.IsNil(r) {
		r = matrix.Identity(p.m)
	}
	p.rFactors = nil
	if err := loadSymmetric(p.r, g.label("R", k), r); err != nil {
		return err
	}
	weight, factors := matrix.Sym(p.r), new(mat.Cholesky)
	switch {
	case g.stationary, g.discrete && matrix.Semidefinite(weight):
		return nil
	case !g.discrete && factors.Factorize(weight) && !lostPivot(factors, weight):
		p.rFactors = factors
		return nil
	}
	return &NotPositiveDefiniteError{Matrix: g.label("R", k).String(), Eigenvalue: matrix.SmallestEigenvalue(weight)}
}

// holds reports whether have equals given, for which nil is the identity.
func holds(have *mat.Dense, given mat.Matrix) bool {
	m, _ := have.Dims()
	identity := matrix.IsNil(given)
	if rows, cols := matrix.Dims(given); !identity && (rows != m || cols != m) {
		return false
	}
	for i, v := range matrix.Data(have) {
		want := 0.0
		if !identity {
			want = given.At(i/m, i%m)
		} else if i/m == i%m {
			want = 1
		}
		if v != want {
			return false
		}
	}
	return true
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

// loadGains checks one gain for each player, and stacks them.
func (g *game) loadGains(list, symbol string, gains []mat.Matrix) (*mat.Dense, error) {
	if len(gains) != len(g.players) {
		return nil, listError(list, len(gains), len(g.players))
	}
	stacked := g.zeroGains()
	for k, gain := range g.split(stacked) {
		if err := load(gain, g.label(symbol, k), gains[k]); err != nil {
			return nil, err
		}
	}
	return stacked, nil
}

// loadEach fills a matrix for each player from a list in which nil and missing entries are zero.
func (g *game) loadEach(dst []*mat.Dense, symbol string, list []mat.Matrix, fill loader) error {
	if len(list) > len(dst) {
		return listError("the list of "+symbol, len(list), len(dst))
	}
	for k, m := range list {
		if matrix.IsNil(m) {
			continue
		}
		if err := fill(dst[k], g.label(symbol, k), m); err != nil {
			return err
		}
	}
	return nil
}

// entry returns the zero value beyond the end of the list.
func entry[T any](list []T, i int) (value T) {
	if i < len(list) {
		return list[i]
	}
	return value
}

func checked(name string, m mat.Matrix, rows, cols int) (*mat.Dense, error) {
	dst := mat.NewDense(rows, cols, nil)
	return dst, load(dst, named(name), m)
}

func checkedSymmetric(name string, m mat.Matrix, n int) (*mat.Dense, error) {
	dst := mat.NewDense(n, n, nil)
	return dst, loadSymmetric(dst, named(name), m)
}

type loader func(dst *mat.Dense, name label, m mat.Matrix) error

// loadOptional leaves *dst nil for a nil m.
func loadOptional(dst **mat.Dense, name label, m mat.Matrix, rows, cols int, fill loader) error {
	if matrix.IsNil(m) {
		*dst = nil
		return nil
	}
	if *dst == nil {
		*dst = mat.NewDense(rows, cols, nil)
	}
	return fill(*dst, name, m)
}

// load copies m into dst if it has the same size and is finite. It allocates only for an error.
func load(dst *mat.Dense, name label, m mat.Matrix) error {
	wantRows, wantCols := dst.Dims()
	if rows, cols := matrix.Dims(m); rows != wantRows || cols != wantCols {
		return &ShapeError{Matrix: name.String(), Rows: rows, Cols: cols, WantRows: wantRows, WantCols: wantCols}
	}
	data := matrix.Data(dst)
	matrix.Pack(data, m)
	if kernel.Finite(data...) {
		return nil
	}
	i := slices.IndexFunc(data, func(v float64) bool { return !kernel.Finite(v) })
	return &NotFiniteError{Matrix: name.String(), Row: i / wantCols, Col: i % wantCols}
}

func loadSymmetric(dst *mat.Dense, name label, m mat.Matrix) error {
	if err := load(dst, name, m); err != nil {
		return err
	}
	n, _ := dst.Dims()
	data := matrix.Data(dst)
	if i, j, found := matrix.Asymmetry(data, n); found {
		return &NotSymmetricError{Matrix: name.String(), Row: i, Col: j, Difference: data[i*n+j] - data[j*n+i]}
	}
	symmetrize(dst)
	return nil
}
