package autodiff

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
)

// BestResponse returns one player's value matrices P and gains K against each of a stack of the other
// players' gains. It solves all the Riccati equations in one op, each from its last solution, and
// follows a stack that slides by a sample between runs.
//
// gains has an entry for each player, and the responder's own is not read. Each is a stack of N gains,
// or one gain for all N, or nil for a player who does not act. Of the others only B is read. Where
// entry i of live is zero, sample i is left out, and its P and K are zero. A nil live is all ones.
// The results are stacks of N, with gradients to every input but live.
func BestResponse(game Game, player int, gains gorgonia.Nodes, live *gorgonia.Node) (p, k *gorgonia.Node, err error) {
	defer recoverInto(&err)
	if player < 0 || player >= len(game.Players) || len(gains) != len(game.Players) {
		return nil, nil, fmt.Errorf("a best response needs one of the %d players, and an entry of gains for each", len(game.Players))
	}
	own := game.Players[player]
	n, m := sideOf(game.A, 0), sideOf(own.B, 1)
	operands := []operand{{"A", game.A, n, n}, {"B", own.B, n, m}, {"Q", own.Q, n, n}}
	if own.R != nil {
		operands = append(operands, operand{"R", own.R, m, m})
	}
	if err := checkShapes(operands); err != nil {
		return nil, nil, err
	}
	must := gorgonia.Must
	if own.R == nil {
		own.R = must(Constant(game.A.Graph(), matrix.Identity(m)))
	}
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
	a, q := must(MatSub(game.A, feedback...)), must(MatAdd(weights...))
	if live == nil {
		count := sizeOf(a.Shape()) / (n * n)
		live = must(Constant(a.Graph(), mat.NewDense(count, 1, slices.Repeat([]float64{1}, count))))
	}
	if p, err = careStack(a, own.B, q, own.R, live); err != nil {
		return nil, nil, err
	}
	k, err = MatMul(must(MatMul(must(symmetricInverse(own.R)), must(MatTranspose(own.B)))), p)
	return p, k, err
}

// symmetricInverse inverts the symmetric part of r, so that the gradient of r is symmetric too.
func symmetricInverse(r *gorgonia.Node) (*gorgonia.Node, error) {
	if sideOf(r, 0) > 1 {
		r = gorgonia.Must(combine([]float64{0.5, 0.5}, gorgonia.Nodes{r, gorgonia.Must(MatTranspose(r))}))
	}
	return MatInverse(r)
}
