package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// unknown is a player whose cost is fitted.
type unknown struct {
	player  int
	weights losses.Parameterisation
	// Its parameters are count from first on.
	first, count int
}

func (u unknown) part(theta []float64) []float64 { return theta[u.first:][:u.count] }

// model maps the unknown costs to the equilibrium's gains. As a parameterisation, it is their block-diagonal Q.
type model struct {
	game     riccati.Game
	n, count int
	unknowns []unknown
}

// newModel fits a Cholesky factor through the entries of Q, which have the same best fit.
func newModel(s *scenario.Scenario) *model {
	m := &model{game: s.Game(), n: len(s.A)}
	for k, player := range s.Players {
		if player.Learn != "" {
			u := unknown{player: k, weights: s.Entries(k), first: m.count}
			_, u.count = u.weights.Dims()
			m.unknowns, m.count = append(m.unknowns, u), m.count+u.count
		}
	}
	return m
}

func (m *model) Weights() losses.Parameterisation { return joined{m} }

func (m *model) Project(theta []float64) error { return joined{m}.Project(theta, 0) }

type joined struct{ *model }

func (j joined) Dims() (states, parameters int) { return j.n * len(j.unknowns), j.count }

func (j joined) block(q *mat.SymDense, i int) *mat.SymDense {
	return q.SliceSym(i*j.n, (i+1)*j.n).(*mat.SymDense)
}

func (j joined) Matrix(q *mat.SymDense, theta []float64) {
	q.Zero()
	for i, u := range j.unknowns {
		u.weights.Matrix(j.block(q, i), u.part(theta))
	}
}

func (j joined) Derivative(dq *mat.SymDense, theta []float64, index int) {
	dq.Zero()
	for i, u := range j.unknowns {
		if index >= u.first && index < u.first+u.count {
			u.weights.Derivative(j.block(dq, i), u.part(theta), index-u.first)
		}
	}
}

func (j joined) Parameters(theta []float64, q mat.Symmetric) error {
	whole := matrix.Sym(q)
	for i, u := range j.unknowns {
		if err := u.weights.Parameters(u.part(theta), j.block(whole, i)); err != nil {
			return err
		}
	}
	return nil
}

func (j joined) Project(theta []float64, floor float64) error {
	for _, u := range j.unknowns {
		if err := u.weights.Project(u.part(theta), floor); err != nil {
			return err
		}
	}
	return nil
}

// equilibrium is all players' gains, one under the other, with their derivative by each parameter.
type equilibrium struct {
	*riccati.Solution
	gains  *mat.Dense
	slopes []*mat.Dense
	scale  []float64
}

func stacked(gains []*mat.Dense) *mat.Dense {
	var rows [][]float64
	for _, gain := range gains {
		rows = append(rows, matrix.Rows(gain)...)
	}
	return matrix.FromRows(rows)
}

func (m *model) solve(theta []float64) (*equilibrium, error) {
	game := riccati.Game{A: m.game.A, Players: slices.Clone(m.game.Players)}
	for _, u := range m.unknowns {
		game.Players[u.player].Q = lsq.Matrix(u.weights, u.part(theta))
	}
	solution, err := riccati.Nash(game, nil)
	if err != nil {
		return nil, err
	}
	derivative, err := solution.Derivative()
	if err != nil {
		return nil, err
	}
	e, rate := &equilibrium{Solution: solution, gains: stacked(solution.K)}, 0.0
	for _, pole := range solution.Poles {
		rate -= real(pole) / float64(m.n)
	}
	direction, diagonal := mat.NewSymDense(m.n, nil), make([]float64, m.n)
	for _, u := range m.unknowns {
		for i := range diagonal {
			diagonal[i] = math.Abs(solution.P[u.player].At(i, i))
		}
		visible.FillZeros(diagonal)
		for i := range u.count {
			u.weights.Derivative(direction, u.part(theta), i)
			changes, err := derivative.Gains(u.player, direction)
			if err != nil {
				return nil, err
			}
			e.slopes, e.scale = append(e.slopes, stacked(changes)), append(e.scale, rate*visible.Scale(matrix.Flat(direction), diagonal))
		}
	}
	return e, nil
}

// gainOf returns the Θ of a channel under the gains. With change, it is the derivative for a change of them.
func (p *samples) gainOf(c *channel, gains *mat.Dense, change bool) *mat.Dense {
	if c == p.inputs {
		theta := mat.NewDense(len(p.logged), p.States, nil)
		for o, input := range p.logged {
			theta.SetRow(o, gains.RawRowView(input))
		}
		return matrix.Scaled(-1, theta)
	}
	unlogged := slices.Repeat([]float64{-1}, p.Inputs)
	for _, input := range p.logged {
		unlogged[input] = 0
	}
	theta := matrix.Mul(matrix.ScaleColumns(p.b, unlogged), gains)
	if !change {
		theta.Add(theta, p.plant.A)
	}
	return theta
}
