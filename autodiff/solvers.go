package autodiff

import (
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Lyapunov returns the X of AᵀX + XA + Q = 0. See [riccati.Lyapunov].
func Lyapunov(a, q *gorgonia.Node) (*gorgonia.Node, error) { return lyapunov(a, q, false) }

// DiscreteLyapunov returns the X of AᵀXA − X + Q = 0. See [riccati.DiscreteLyapunov].
func DiscreteLyapunov(a, q *gorgonia.Node) (*gorgonia.Node, error) { return lyapunov(a, q, true) }

func lyapunov(a, q *gorgonia.Node, discrete bool) (*gorgonia.Node, error) {
	n := sideOf(a, 0)
	if err := checkShapes([]operand{{"A", a, n, n}, {"Q", q, n, n}}); err != nil {
		return nil, err
	}
	name, solve, pullback := "Lyapunov", riccati.Lyapunov, riccati.LyapunovPullback
	if discrete {
		name, solve, pullback = "DiscreteLyapunov", riccati.DiscreteLyapunov, riccati.DiscreteLyapunovPullback
	}
	view := func(data []float64) *mat.Dense { return mat.NewDense(n, n, data) }
	solveInto := func(out, a []float64, q mat.Matrix) error {
		x, err := solve(view(a), matrix.Sym(q))
		if err == nil {
			matrix.Pack(out, x)
		}
		return err
	}
	return Apply(Op{
		Name: name, Shape: []int{n, n}, Pure: true,
		Forward: func(out []float64, in [][]float64) error { return solveInto(out, in[0], view(in[1])) },
		Backward: func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
			aGradient, qGradient, err := pullback(view(in[0]), view(out), view(outGradient))
			if err == nil {
				packIfWanted(inGradients[0], aGradient)
				packIfWanted(inGradients[1], qGradient)
			}
			return err
		},
		// The change of X solves the same equation, with the change of A moved into Q. A nil change views as zeros.
		Tangent: func(outTangent []float64, inTangents [][]float64, out []float64, in [][]float64) error {
			lever := view(out)
			if discrete {
				lever = matrix.Mul(view(in[0]).T(), lever)
			}
			source := matrix.AddScaled(view(inTangents[1]), 2, matrix.Mul(lever, view(inTangents[0])))
			return solveInto(outTangent, in[0], source)
		},
	}, a, q)
}

func packIfWanted(dst []float64, m mat.Matrix) {
	if dst != nil {
		matrix.Pack(dst, m)
	}
}

// CARE returns the stabilising P and the gain K. A nil r is the identity. See [riccati.CARE].
func CARE(a, b, q, r *gorgonia.Node) (p, k *gorgonia.Node, err error) {
	return onlyPlayer(Nash(a, []Player{{B: b, Q: q, R: r}}))
}

// DARE is [CARE] in discrete time. See [riccati.DARE].
func DARE(a, b, q, r *gorgonia.Node) (p, k *gorgonia.Node, err error) {
	game := Game{A: a, Players: []Player{{B: b, Q: q, R: r}}, Discrete: true}
	return onlyPlayer(applyEquilibrium("DARE", game, func(g riccati.Game, _ *riccati.Settings) (*riccati.Solution, error) {
		return riccati.DARE(g.A, g.Players[0].B, g.Players[0].Q, g.Players[0].R)
	}))
}

func onlyPlayer(values, gains gorgonia.Nodes, err error) (p, k *gorgonia.Node, _ error) {
	if err != nil {
		return nil, nil, err
	}
	return values[0], gains[0], nil
}

// Nash is [Equilibrium] in continuous time, without a discount.
func Nash(a *gorgonia.Node, players []Player) (p, k gorgonia.Nodes, err error) {
	return Equilibrium(Game{A: a, Players: players})
}

// Equilibrium returns each player's P and K at the equilibrium of [riccati.Nash]. The
// derivatives, to every input, come from the implicit function theorem.
func Equilibrium(game Game) (p, k gorgonia.Nodes, err error) {
	return applyEquilibrium("Nash", game, riccati.Nash)
}

type gameSolver func(riccati.Game, *riccati.Settings) (*riccati.Solution, error)

// equilibriumOp has the game's nodes as inputs, and then the gains that choose the equilibrium, if there are any.
// In its result, each player's P is followed by its K.
type equilibriumOp struct {
	*gameInputs
	solve      gameSolver
	solution   *riccati.Solution
	derivative *riccati.Derivative // of the last solution, once it has been needed
}

func applyEquilibrium(name string, game Game, solve gameSolver) (p, k gorgonia.Nodes, err error) {
	inputs, err := newGameInputs(game)
	if err != nil {
		return nil, nil, err
	}
	near, err := inputs.nearGains(game.Players)
	if err != nil {
		return nil, nil, err
	}
	var shapes [][]int
	for _, m := range inputs.sizes {
		shapes = append(shapes, []int{inputs.n, inputs.n}, []int{m, inputs.n})
	}
	op := &equilibriumOp{gameInputs: inputs, solve: solve}
	parts, err := applyParts(Op{Name: name, Pure: true, Forward: op.forward, Backward: op.backward, Tangent: op.tangent},
		shapes, append(inputs.nodes(), near...)...)
	for i := 0; i < len(parts); i += 2 {
		p, k = append(p, parts[i]), append(k, parts[i+1])
	}
	return p, k, err
}

func (op *equilibriumOp) forward(out []float64, in [][]float64) error {
	game, err := op.game(in)
	if err != nil {
		return err
	}
	var settings riccati.Settings
	for k, gain := range in[op.count():] {
		settings.Near = append(settings.Near, mat.NewDense(op.sizes[k], op.n, gain))
	}
	op.derivative = nil
	if op.solution, err = op.solve(game, &settings); err != nil {
		return err
	}
	op.pack(out, op.solution.P, op.solution.K)
	return nil
}

func (op *equilibriumOp) differentiate() (err error) {
	if op.derivative == nil {
		op.derivative, err = op.solution.Derivative()
	}
	return err
}

func (op *equilibriumOp) backward(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
	if err := op.differentiate(); err != nil {
		return err
	}
	values, gains, _ := op.views(outGradient)
	gradient, err := op.derivative.Pullback(values, gains)
	if err == nil {
		op.scatter(inGradients, gradient)
	}
	return err
}

func (op *equilibriumOp) tangent(outTangent []float64, inTangents [][]float64, _ []float64, _ [][]float64) error {
	if err := op.differentiate(); err != nil {
		return err
	}
	values, gains, err := op.derivative.Tangent(op.read(inTangents))
	if err == nil {
		op.pack(outTangent, values, gains)
	}
	return err
}
