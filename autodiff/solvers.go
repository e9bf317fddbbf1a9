package autodiff

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Lyapunov returns the X of AᵀX + XA + Q = 0. See [riccati.Lyapunov].
func Lyapunov(a, q *gorgonia.Node) (*gorgonia.Node, error) {
	n := sideOf(a, 0)
	if err := checkShapes([]operand{{"A", a, n, n}, {"Q", q, n, n}}); err != nil {
		return nil, err
	}
	view := func(data []float64) *mat.Dense { return mat.NewDense(n, n, data) }
	return Apply(Op{
		Name: "Lyapunov", Shape: []int{n, n},
		Forward: func(out []float64, in [][]float64) error {
			x, err := riccati.Lyapunov(view(in[0]), matrix.Sym(view(in[1])))
			if err == nil {
				matrix.Pack(out, x)
			}
			return err
		},
		Backward: func(inGradients [][]float64, outGradient, out []float64, in [][]float64) error {
			aGradient, qGradient, err := riccati.LyapunovPullback(view(in[0]), view(out), view(outGradient))
			if err == nil {
				matrix.Pack(inGradients[0], aGradient)
				matrix.Pack(inGradients[1], qGradient)
			}
			return err
		},
	}, a, q)
}

// CARE returns the stabilising P and the gain K. A nil r is the identity. See [riccati.CARE].
func CARE(a, b, q, r *gorgonia.Node) (p, k *gorgonia.Node, err error) {
	values, gains, err := Nash(a, []Player{{B: b, Q: q, R: r}})
	if err != nil {
		return nil, nil, err
	}
	return values[0], gains[0], nil
}

// Player is a [riccati.Player] made of nodes. R and the entries of Cross may be nil.
type Player struct {
	B, Q, R *gorgonia.Node
	Cross   []*gorgonia.Node
}

// Nash returns each player's P and K at the equilibrium of [riccati.Nash]. The
// gradients, to every input, come from the implicit function theorem.
func Nash(a *gorgonia.Node, players []Player) (p, k gorgonia.Nodes, err error) {
	op, err := newNashOp(a, players)
	if err != nil {
		return nil, nil, err
	}
	var shapes [][]int
	for _, player := range players {
		shapes = append(shapes, []int{op.n, op.n}, []int{sideOf(player.B, 1), op.n})
	}
	inputs := make(gorgonia.Nodes, len(op.operands))
	for i, operand := range op.operands {
		inputs[i] = operand.node
	}
	parts, err := applyParts(Op{Name: "Nash", Forward: op.forward, Backward: op.backward}, shapes, inputs...)
	for i := 0; i < len(parts); i += 2 {
		p, k = append(p, parts[i]), append(k, parts[i+1])
	}
	return p, k, err
}

// operand is an input of a solver, with the size that it must have.
type operand struct {
	name       string
	node       *gorgonia.Node
	rows, cols int
}

func checkShapes(operands []operand) error {
	for _, o := range operands {
		if rows, cols := sideOf(o.node, 0), sideOf(o.node, 1); rows != o.rows || cols != o.cols || rows == 0 {
			return &riccati.ShapeError{Matrix: o.name, Rows: rows, Cols: cols, WantRows: max(o.rows, 1), WantCols: max(o.cols, 1)}
		}
	}
	return nil
}

// sideOf is zero for anything but a matrix.
func sideOf(node *gorgonia.Node, axis int) int {
	if node == nil || len(node.Shape()) != 2 {
		return 0
	}
	return node.Shape()[axis]
}

type nashOp struct {
	n        int
	operands []operand
	// For each operand, its place in the game and in the gradient.
	places    []func(*mat.Dense)
	gradients []func(*riccati.Gradient) mat.Matrix
	game      riccati.Game
	solution  *riccati.Solution
}

func newNashOp(a *gorgonia.Node, players []Player) (*nashOp, error) {
	n := sideOf(a, 0)
	op := &nashOp{n: n, game: riccati.Game{Players: make([]riccati.Player, len(players))}}
	add := func(o operand, symmetric bool, place *mat.Matrix, gradient func(*riccati.Gradient) mat.Matrix) {
		op.operands, op.gradients = append(op.operands, o), append(op.gradients, gradient)
		op.places = append(op.places, func(m *mat.Dense) {
			if *place = m; symmetric {
				*place = matrix.Sym(m)
			}
		})
	}
	add(operand{"A", a, n, n}, false, &op.game.A, func(g *riccati.Gradient) mat.Matrix { return g.A })
	if len(players) == 0 {
		return nil, &riccati.ShapeError{Matrix: "B", WantRows: n, WantCols: 1}
	}
	for k, player := range players {
		m, place := sideOf(player.B, 1), &op.game.Players[k]
		of := fmt.Sprintf(" of player %d", k+1)
		add(operand{"B" + of, player.B, n, m}, false, &place.B, func(g *riccati.Gradient) mat.Matrix { return g.Players[k].B })
		add(operand{"Q" + of, player.Q, n, n}, true, &place.Q, func(g *riccati.Gradient) mat.Matrix { return g.Players[k].Q })
		if player.R != nil {
			add(operand{"R" + of, player.R, m, m}, true, &place.R, func(g *riccati.Gradient) mat.Matrix { return g.Players[k].R })
		}
		if len(player.Cross) > len(players) {
			return nil, &riccati.ShapeError{Matrix: "the list Cross" + of, Rows: len(player.Cross), Cols: 1, WantRows: len(players), WantCols: 1}
		}
		place.Cross = make([]mat.Matrix, len(players))
		for j, weight := range player.Cross {
			if other := sideOf(players[j].B, 1); weight != nil && j != k {
				add(operand{"a cross weight" + of, weight, other, other}, true, &place.Cross[j],
					func(g *riccati.Gradient) mat.Matrix { return g.Players[k].Cross[j] })
			}
		}
	}
	return op, checkShapes(op.operands)
}

func (op *nashOp) forward(out []float64, in [][]float64) (err error) {
	for i, operand := range op.operands {
		op.places[i](mat.NewDense(operand.rows, operand.cols, in[i]))
	}
	if op.solution, err = riccati.Nash(op.game, nil); err != nil {
		return err
	}
	values, gains := op.views(out)
	for k := range values {
		values[k].(*mat.Dense).Copy(op.solution.P[k])
		gains[k].(*mat.Dense).Copy(op.solution.K[k])
	}
	return nil
}

func (op *nashOp) backward(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
	derivative, err := op.solution.Derivative()
	if err != nil {
		return err
	}
	gradient, err := derivative.Pullback(op.views(outGradient))
	if err != nil {
		return err
	}
	for i, pick := range op.gradients {
		matrix.Pack(inGradients[i], pick(gradient))
	}
	return nil
}

// views splits the op's result, in which each player's P is followed by its K.
func (op *nashOp) views(data []float64) (values, gains []mat.Matrix) {
	for _, gain := range op.solution.K {
		m, n := gain.Dims()
		values = append(values, mat.NewDense(n, n, data[:n*n]))
		gains = append(gains, mat.NewDense(m, n, data[n*n:][:m*n]))
		data = data[(n+m)*n:]
	}
	return values, gains
}
