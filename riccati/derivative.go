package riccati

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lyap"
	"github.com/lqgames/pace/internal/matrix"
)

// Derivative differentiates an equilibrium by the implicit function theorem.
type Derivative struct {
	coupling      *coupling
	dual          *lyap.BartelsStewart
	values, gains []*mat.Dense
}

// Gradient is the gradient of a loss with respect to a [Game].
type Gradient struct {
	A       *mat.Dense
	Players []PlayerGradient
}

// PlayerGradient is the gradient of a loss with respect to a [Player].
type PlayerGradient struct {
	B    *mat.Dense
	Q, R *mat.SymDense
	// Cross has an entry for every other player, and nil for the player itself.
	Cross []*mat.SymDense
}

// Derivative factorises the linearised equations, once for any number of products.
// It returns a [SingularError] where the equilibrium is not isolated.
func (s *Solution) Derivative() (*Derivative, error) {
	if s == nil || s.game == nil {
		return nil, errors.New("the solution does not come from a solver; call CARE or Nash first")
	}
	d := new(Derivative)
	for k := range s.P {
		d.values, d.gains = append(d.values, mat.DenseCopyOf(s.P[k])), append(d.gains, mat.DenseCopyOf(s.K[k]))
	}
	var err error
	if d.coupling, err = newCoupling(s.game, d.values, d.gains); err != nil {
		return nil, err
	}
	var ok bool
	if d.dual, ok = lyap.NewBartelsStewart(s.game.closedLoop(d.gains).T()); !ok {
		return nil, &NoConvergenceError{Change: 1}
	}
	return d, nil
}

// Gains returns the change of every player's gain for the change dq of one player's Q (forward mode).
func (d *Derivative) Gains(player int, dq mat.Matrix) ([]*mat.Dense, error) {
	c := d.coupling
	if player < 0 || player >= len(c.players) {
		return nil, &ShapeError{Matrix: "the list of players", Rows: len(c.players), Cols: 1, WantRows: player + 1, WantCols: 1}
	}
	change, err := checkedSymmetric("the change of Q", dq, c.n)
	if err != nil {
		return nil, err
	}
	direct := make([]float64, c.inputs()*c.n)
	c.split(direct)[player].Copy(c.players[player].gain(c.loop.SolveRefined(change)))
	return c.split(c.solve(direct, false)), nil
}

// Pullback turns the gradients of a loss with respect to each player's P and K
// into its gradient with respect to the game (reverse mode). Nil and missing entries are zero.
func (d *Derivative) Pullback(pGradients, kGradients []mat.Matrix) (*Gradient, error) {
	c := d.coupling
	if most := max(len(pGradients), len(kGradients)); most > len(c.players) {
		return nil, &ShapeError{Matrix: "the list of gradients", Rows: most, Cols: 1, WantRows: len(c.players), WantCols: 1}
	}
	stacked := make([]float64, c.inputs()*c.n)
	seeds, totals := make([]*mat.Dense, len(c.players)), c.split(stacked)
	for k := range c.players {
		seeds[k] = mat.NewDense(c.n, c.n, nil)
		if err := errors.Join(loadOptional(seeds[k], "P", pGradients, k), loadOptional(totals[k], "K", kGradients, k)); err != nil {
			return nil, err
		}
	}
	for k, levers := range c.levers {
		if levers == nil {
			continue
		}
		direct := d.dual.SolveRefined(matrix.Sym(seeds[k]))
		for j, lever := range levers {
			if lever != nil {
				totals[j].Add(totals[j], matrix.Scaled(2, matrix.Mul(lever, direct)))
			}
		}
	}
	return d.gather(seeds, c.split(c.solve(stacked, true))), nil
}

func loadOptional(dst *mat.Dense, symbol string, list []mat.Matrix, k int) error {
	if k >= len(list) || matrix.IsNil(list[k]) {
		return nil
	}
	return load(dst, nameOf("the gradient of "+symbol, k, len(list)), list[k])
}

// gather differentiates the Lagrangian of docs/gradients.md, given the total gradient of each gain.
func (d *Derivative) gather(seeds, totals []*mat.Dense) *Gradient {
	c := d.coupling
	g := &Gradient{A: mat.NewDense(c.n, c.n, nil), Players: make([]PlayerGradient, len(c.players))}
	for k, p := range c.players {
		var multiplier mat.Dense
		_ = p.rFactors.SolveTo(&multiplier, totals[k]) // fails only by warning of R's condition
		adjoint := d.dual.SolveRefined(matrix.Sym(matrix.AddScaled(seeds[k], 1, matrix.Mul(p.b, &multiplier))))
		g.A.Add(g.A, matrix.Scaled(2, matrix.Mul(d.values[k], adjoint)))
		cross := make([]*mat.SymDense, len(c.players))
		for j, gain := range d.gains {
			cross[j] = matrix.Sym(matrix.Mul(gain, adjoint, gain.T()))
		}
		r := matrix.Sym(matrix.AddScaled(cross[k], -1, matrix.Mul(&multiplier, d.gains[k].T())))
		cross[k] = nil
		g.Players[k] = PlayerGradient{B: matrix.Mul(d.values[k], multiplier.T()), Q: matrix.Sym(adjoint), R: r, Cross: cross}
	}
	for k, gain := range d.gains {
		g.Players[k].B.Sub(g.Players[k].B, matrix.Mul(g.A, gain.T()))
	}
	return g
}
