package riccati

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// coupling is the linearisation of K = BestResponse(K) over the stacked gains:
// the matrix I − T, where T is the derivative of the best responses. It serves
// Newton's method and the implicit function theorem.
type coupling struct {
	*game
	loop *lyap.BartelsStewart
	// levers[k][j] = RₖⱼKⱼ − BⱼᵀPₖ: a change dKⱼ acts on player k as dQₖ = 2·sym(dKⱼᵀ·lever).
	levers  [][]*mat.Dense
	factors *mat.LU // nil for one player, where T is zero
	scale   []float64
}

func newCoupling(g *game, values, gains []*mat.Dense) (*coupling, error) {
	loop, ok := lyap.NewBartelsStewart(g.closedLoop(gains))
	if !ok {
		return nil, &NoConvergenceError{Change: 1}
	}
	c := &coupling{game: g, loop: loop, levers: make([][]*mat.Dense, len(gains))}
	if len(gains) == 1 {
		return c, nil
	}
	for k, p := range g.players {
		c.levers[k] = make([]*mat.Dense, len(gains))
		for j, other := range g.players {
			if j == k {
				continue
			}
			c.levers[k][j] = matrix.Scaled(-1, matrix.Mul(other.b.T(), values[k]))
			if p.cross[j] != nil {
				c.levers[k][j].Add(c.levers[k][j], matrix.Mul(p.cross[j], gains[j]))
			}
		}
	}
	size := g.inputs() * g.n
	system, unit := matrix.Identity(size), make([]float64, size)
	for col := range size {
		clear(unit)
		unit[col] = 1
		row := 0
		for k, p := range g.players {
			for _, v := range matrix.Data(p.gain(loop.SolveRefined(c.effect(k, g.split(unit))))) {
				system.Set(row, col, system.At(row, col)-v)
				row++
			}
		}
	}
	singular := &SingularError{Equation: "the derivative of the equilibrium, which is not isolated,"}
	if !(matrix.MaxAbs(system) < 1e300) {
		return nil, singular
	}
	c.scale, c.factors = lyap.Balance(system), new(mat.LU)
	c.factors.Factorize(system)
	if singular.Distance = 1 / c.factors.Cond(); !(singular.Distance > 1e-14) {
		return nil, singular
	}
	return c, nil
}

// effect returns the change of Qₖ that the others' changes of gain amount to.
func (c *coupling) effect(k int, changes []*mat.Dense) *mat.Dense {
	sum := mat.NewDense(c.n, c.n, nil)
	for j, lever := range c.levers[k] {
		if lever != nil {
			term := matrix.Mul(changes[j].T(), lever)
			sum.Add(sum, term)
			sum.Add(sum, term.T())
		}
	}
	return sum
}

// solve returns (I − T)⁻¹·right, or with transposed (I − T)⁻ᵀ·right.
func (c *coupling) solve(right []float64, transposed bool) []float64 {
	if c.factors == nil {
		return right
	}
	x, scale := mat.NewVecDense(len(right), nil), mat.NewVecDense(len(right), c.scale)
	before, after := x.DivElemVec, x.MulElemVec
	if transposed {
		before, after = after, before
	}
	before(mat.NewVecDense(len(right), right), scale)
	_ = c.factors.SolveVecTo(x, transposed, x) // newCoupling has checked the condition
	after(x, scale)
	return x.RawVector().Data
}
