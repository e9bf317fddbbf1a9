package autodiff

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// BestResponse returns one player's value matrices P and gains K against each of a stack of the other
// players' gains. It solves all the Riccati equations in one op, each from its last solution, and
// follows a stack that slides by a sample between runs.
//
// gains has an entry for each player, and the responder's own is not read. Each is a stack of N gains,
// or one gain for all N, or nil for a player who does not act. Of the others only B is read. Where
// entry i of live is zero, sample i is left out, and its P and K are zero. A nil live is all ones.
// The results are stacks of N, with gradients to every input but live. R must be positive
// definite, in discrete time too. A and each B may be stacks as well, where the samples differ in their plant.
func BestResponse(game Game, player int, gains gorgonia.Nodes, live *gorgonia.Node) (p, k *gorgonia.Node, err error) {
	defer recoverInto(&err)
	if player < 0 || player >= len(game.Players) || len(gains) != len(game.Players) {
		return nil, nil, fmt.Errorf(
			"a best response needs one of the %d players, and an entry of gains for each",
			len(game.Players),
		)
	}
	own := game.Players[player]
	plant, errA := squareStackOf("the A of a best response", game.A)
	reach, errB := stackOf("the B of a best response", own.B)
	if err := errors.Join(errA, errB); err != nil {
		return nil, nil, err
	}
	n, m := plant.rows, reach.cols
	if reach.rows != n {
		return nil, nil, &riccati.ShapeError{Matrix: "B", Rows: reach.rows, Cols: m, WantRows: n, WantCols: m}
	}
	operands := []operand{{"Q", own.Q, n, n}}
	if own.R != nil {
		operands = append(operands, operand{"R", own.R, m, m})
	}
	if own.N != nil {
		operands = append(operands, operand{"N", own.N, n, m})
	}
	if err := checkShapes(operands); err != nil {
		return nil, nil, err
	}
	must := gorgonia.Must
	if own.R == nil {
		own.R = must(Constant(game.A.Graph(), matrix.Identity(m)))
	}
	game = withoutDiscount(game)
	own.B = game.Players[player].B
	// The player faces A − Σ BⱼKⱼ, and pays for the states with Q + Σ KⱼᵀRₖⱼKⱼ.
	var feedback gorgonia.Nodes
	weights := gorgonia.Nodes{own.Q}
	for j, gain := range gains {
		if j == player || gain == nil {
			continue
		}
		feedback = append(feedback, must(MatMul(game.Players[j].B, gain)))
		if j < len(own.Cross) && own.Cross[j] != nil {
			weights = append(weights, must(MatMul(must(MatTranspose(gain)), must(MatMul(own.Cross[j], gain)))))
		}
	}
	// Completing the square removes N: the gain gets the offset R⁻¹Nᵀ, and Q loses N·R⁻¹Nᵀ.
	var offset *gorgonia.Node
	if own.N != nil {
		offset = must(MatMul(must(symmetricInverse(own.R)), must(MatTranspose(own.N))))
		feedback = append(feedback, must(MatMul(own.B, offset)))
		weights[0] = must(MatSub(own.Q, must(MatMul(own.N, offset))))
	}
	a, q := must(MatSub(game.A, feedback...)), must(MatAdd(weights...))
	if live == nil {
		count := max(sizeOf(a.Shape())/(n*n), reach.count)
		live = must(Constant(a.Graph(), mat.NewDense(count, 1, slices.Repeat([]float64{1}, count))))
	}
	p = must(riccatiStack(game.Discrete, a, own.B, q, own.R, live))
	if game.Discrete {
		reach := must(MatMul(must(MatTranspose(own.B)), p))
		curvature := must(MatAdd(own.R, must(MatMul(reach, own.B))))
		k = must(MatMul(must(symmetricInverse(curvature)), must(MatMul(reach, a))))
	} else {
		k = must(MatMul(must(MatMul(must(symmetricInverse(own.R)), must(MatTranspose(own.B)))), p))
	}
	if offset != nil {
		count := sizeOf(live.Shape())
		k = must(MatAdd(k, reshaped(must(MatMul(reshaped(live, count, 1), reshaped(offset, 1, m*n))), count, m, n)))
	}
	return p, k, nil
}

// withoutDiscount returns an undiscounted game with the same P and K. In discrete time its A and each B
// are multiplied by the discount's root, and in continuous time its poles move by half the discount's logarithm.
func withoutDiscount(game Game) Game {
	if game.Discount == nil {
		return game
	}
	must, discount := gorgonia.Must, reshaped(game.Discount)
	scaled := func(factor, m *gorgonia.Node) *gorgonia.Node {
		return reshaped(must(MatMul(reshaped(factor, 1, 1), reshaped(m, 1, sizeOf(m.Shape())))), m.Shape()...)
	}
	game.Discount = nil
	if !game.Discrete {
		half := must(Constant(game.A.Graph(), matrix.Scaled(0.5, matrix.Identity(game.A.Shape()[game.A.Dims()-1]))))
		game.A = must(MatAdd(game.A, scaled(must(gorgonia.Log(discount)), half)))
		return game
	}
	root := must(gorgonia.Sqrt(discount))
	game.A, game.Players = scaled(root, game.A), slices.Clone(game.Players)
	for k, player := range game.Players {
		if player.B != nil {
			game.Players[k].B = scaled(root, player.B)
		}
	}
	return game
}

// reshaped returns the entries of x in another shape of the same size. It panics as gorgonia.Must does.
func reshaped(x *gorgonia.Node, shape ...int) *gorgonia.Node {
	if sizeOf(x.Shape()) != sizeOf(shape) {
		panic(fmt.Errorf("a node of the shape %v stands where one of the shape %v is needed", x.Shape(), shape))
	}
	return gorgonia.Must(Apply(partOp("reshaped", 0, slices.Clone(shape)), x))
}

// symmetricInverse inverts the symmetric part of r, so that the gradient of r is symmetric too.
func symmetricInverse(r *gorgonia.Node) (*gorgonia.Node, error) {
	if shape := r.Shape(); shape[len(shape)-1] > 1 {
		r = gorgonia.Must(combine([]float64{0.5, 0.5}, gorgonia.Nodes{r, gorgonia.Must(MatTranspose(r))}))
	}
	return MatInverse(r)
}
