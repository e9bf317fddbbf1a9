package autodiff

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Game is a [riccati.Game] made of nodes.
type Game struct {
	A        *gorgonia.Node
	Players  []Player
	Discrete bool
	// Discount is a positive scalar. Nil is none.
	Discount *gorgonia.Node
}

// Player is a [riccati.Player] made of nodes. R, N and the entries of Cross may be nil.
type Player struct {
	B, Q, R *gorgonia.Node
	Cross   []*gorgonia.Node
	N       *gorgonia.Node
	// Near is a gain that chooses among several equilibria, as in [riccati.Settings]. Either all players have
	// one or none. Its gradient is zero. A finite horizon, which has one equilibrium, does not read it.
	Near *gorgonia.Node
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
			return &riccati.ShapeError{
				Matrix: o.name, Rows: rows, Cols: cols, WantRows: max(o.rows, 1), WantCols: max(o.cols, 1),
			}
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

// gameInputs lays a Game's nodes out as the inputs of an op: its matrices, and then its discount if it has one.
type gameInputs struct {
	n        int
	sizes    []int // the number of inputs of each player
	discrete bool
	discount *gorgonia.Node
	operands []operand
	slots    []gameSlot
}

// gameSlot is where an operand stands in a game and in its gradient.
type gameSlot struct {
	symmetric bool
	locate    func(*riccati.Game) *mat.Matrix
	gradient  func(*riccati.Gradient) mat.Matrix
}

func newGameInputs(game Game) (*gameInputs, error) {
	n := sideOf(game.A, 0)
	g := &gameInputs{n: n, discrete: game.Discrete, discount: game.Discount}
	g.operands = append(g.operands, operand{"A", game.A, n, n})
	g.slots = append(g.slots, gameSlot{
		locate:   func(g *riccati.Game) *mat.Matrix { return &g.A },
		gradient: func(g *riccati.Gradient) mat.Matrix { return g.A },
	})
	if len(game.Players) == 0 {
		return nil, &riccati.ShapeError{Matrix: "B", WantRows: n, WantCols: 1}
	}
	if game.Discount != nil && sizeOf(game.Discount.Shape()) != 1 {
		return nil, &riccati.RangeError{Name: "the discount", Want: "be a scalar"}
	}
	for _, player := range game.Players {
		g.sizes = append(g.sizes, sideOf(player.B, 1))
	}
	for k, player := range game.Players {
		if err := g.addPlayer(k, player); err != nil {
			return nil, err
		}
	}
	return g, checkShapes(g.operands)
}

func (g *gameInputs) addPlayer(k int, player Player) error {
	type (
		place    = riccati.Player
		gradient = riccati.PlayerGradient
	)
	n, m, of := g.n, g.sizes[k], fmt.Sprintf(" of player %d", k+1)
	add := func(o operand, symmetric bool, locate func(*place) *mat.Matrix, pick func(gradient) mat.Matrix) {
		o.name += of
		g.operands = append(g.operands, o)
		g.slots = append(g.slots, gameSlot{
			symmetric: symmetric,
			locate:    func(g *riccati.Game) *mat.Matrix { return locate(&g.Players[k]) },
			gradient:  func(g *riccati.Gradient) mat.Matrix { return pick(g.Players[k]) },
		})
	}
	add(operand{"B", player.B, n, m}, false,
		func(p *place) *mat.Matrix { return &p.B }, func(p gradient) mat.Matrix { return p.B })
	add(operand{"Q", player.Q, n, n}, true,
		func(p *place) *mat.Matrix { return &p.Q }, func(p gradient) mat.Matrix { return p.Q })
	if player.R != nil {
		add(operand{"R", player.R, m, m}, true,
			func(p *place) *mat.Matrix { return &p.R }, func(p gradient) mat.Matrix { return p.R })
	}
	if player.N != nil {
		add(operand{"N", player.N, n, m}, false,
			func(p *place) *mat.Matrix { return &p.N }, func(p gradient) mat.Matrix { return p.N })
	}
	if count := len(player.Cross); count > len(g.sizes) {
		return &riccati.ShapeError{Matrix: "the list Cross" + of, Rows: count, Cols: 1, WantRows: len(g.sizes), WantCols: 1}
	}
	for j, weight := range player.Cross {
		if weight != nil && j != k {
			add(operand{"a cross weight", weight, g.sizes[j], g.sizes[j]}, true,
				func(p *place) *mat.Matrix { return &p.Cross[j] }, func(p gradient) mat.Matrix { return p.Cross[j] })
		}
	}
	return nil
}

// nearGains returns the players' Near, or nil if none has one.
func (g *gameInputs) nearGains(players []Player) (gains gorgonia.Nodes, err error) {
	var operands []operand
	given := false
	for k, player := range players {
		given = given || player.Near != nil
		gains = append(gains, player.Near)
		operands = append(operands, operand{fmt.Sprintf("the nearby gain of player %d", k+1), player.Near, g.sizes[k], g.n})
	}
	if !given {
		return nil, nil
	}
	return gains, checkShapes(operands)
}

func (g *gameInputs) nodes() (nodes gorgonia.Nodes) {
	for _, o := range g.operands {
		nodes = append(nodes, o.node)
	}
	if g.discount != nil {
		nodes = append(nodes, g.discount)
	}
	return nodes
}

// count returns the number of nodes.
func (g *gameInputs) count() int {
	if g.discount != nil {
		return len(g.operands) + 1
	}
	return len(g.operands)
}

// read views the inputs' values as a game, or their changes as the change of one. A nil input is left out.
func (g *gameInputs) read(in [][]float64) riccati.Game {
	game := riccati.Game{Discrete: g.discrete, Players: make([]riccati.Player, len(g.sizes))}
	for k := range game.Players {
		game.Players[k].Cross = make([]mat.Matrix, len(g.sizes))
	}
	for i, slot := range g.slots {
		if in[i] == nil {
			continue
		}
		var value mat.Matrix = mat.NewDense(g.operands[i].rows, g.operands[i].cols, in[i])
		if slot.symmetric {
			value = matrix.Sym(value)
		}
		*slot.locate(&game) = value
	}
	if g.discount != nil && in[len(g.slots)] != nil {
		game.Discount = in[len(g.slots)][0]
	}
	return game
}

// game is read for the inputs' values. A discount node that holds zero must not pass for no discount.
func (g *gameInputs) game(in [][]float64) (riccati.Game, error) {
	game := g.read(in)
	if g.discount != nil && game.Discount == 0 {
		return game, &riccati.RangeError{Name: "the discount", Want: "be positive, not 0"}
	}
	return game, nil
}

// scatter fills the inputs' gradients, apart from nil ones.
func (g *gameInputs) scatter(inGradients [][]float64, gradient *riccati.Gradient) {
	for i, slot := range g.slots {
		packIfWanted(inGradients[i], slot.gradient(gradient))
	}
	if g.discount != nil && inGradients[len(g.slots)] != nil {
		inGradients[len(g.slots)][0] = gradient.Discount
	}
}

// pack writes each player's P followed by its K, and returns the rest of out.
func (g *gameInputs) pack(out []float64, values []*mat.SymDense, gains []*mat.Dense) []float64 {
	for k, m := range g.sizes {
		matrix.Pack(out, values[k])
		matrix.Pack(out[g.n*g.n:], gains[k])
		out = out[(g.n+m)*g.n:]
	}
	return out
}

// views is the inverse of pack.
func (g *gameInputs) views(data []float64) (values, gains []mat.Matrix, rest []float64) {
	for _, m := range g.sizes {
		values = append(values, mat.NewDense(g.n, g.n, data[:g.n*g.n]))
		gains = append(gains, mat.NewDense(m, g.n, data[g.n*g.n:][:m*g.n]))
		data = data[(g.n+m)*g.n:]
	}
	return values, gains, data
}
