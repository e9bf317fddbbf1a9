package autodiff

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// Horizon is a [riccati.Horizon] made of nodes. The entries of Terminal may be nil.
type Horizon struct {
	Length   float64
	Stages   []Game
	Terminal []*gorgonia.Node
}

// FiniteHorizon returns each player's P and K at the start of each stage, as p[stage][player], for the
// equilibrium of [riccati.FiniteHorizon]. To get them at more times, repeat a stage: its nodes may be shared.
// The derivatives, to every stage and terminal weight, are those of the backward recursion or integration.
func FiniteHorizon(h Horizon) (p, k []gorgonia.Nodes, err error) {
	op, inputs, err := newHorizonOp(h)
	if err != nil {
		return nil, nil, err
	}
	var shapes [][]int
	for _, stage := range op.stages {
		for _, m := range stage.sizes {
			shapes = append(shapes, []int{stage.n, stage.n}, []int{m, stage.n})
		}
	}
	parts, err := applyParts(Op{
		Name: "FiniteHorizon", Pure: true, Forward: op.forward, Backward: op.backward, Tangent: op.tangent,
	}, shapes, inputs...)
	if err != nil {
		return nil, nil, err
	}
	p, k = make([]gorgonia.Nodes, len(op.stages)), make([]gorgonia.Nodes, len(op.stages))
	for i, stage := range op.stages {
		for range stage.sizes {
			p[i], k[i], parts = append(p[i], parts[0]), append(k[i], parts[1]), parts[2:]
		}
	}
	return p, k, nil
}

// horizonOp has each stage's nodes as inputs, and then the terminal weights that are given.
type horizonOp struct {
	length   float64
	stages   []*gameInputs
	starts   []int // of each stage's inputs, and last of the terminal weights
	weighted []int // the players who have a terminal weight
	schedule *riccati.Schedule
}

func newHorizonOp(h Horizon) (op *horizonOp, inputs gorgonia.Nodes, err error) {
	if len(h.Stages) == 0 || len(h.Terminal) > len(h.Stages[0].Players) {
		const want = "have a stage, and at most one terminal weight a player"
		return nil, nil, &riccati.RangeError{Name: "the horizon", Want: want}
	}
	op = &horizonOp{length: h.Length, starts: []int{0}}
	for i, game := range h.Stages {
		stage, err := newGameInputs(game)
		if err != nil {
			return nil, nil, fmt.Errorf("stage %d: %w", i+1, err)
		}
		inputs = append(inputs, stage.nodes()...)
		op.stages, op.starts = append(op.stages, stage), append(op.starts, len(inputs))
	}
	var operands []operand
	for k, weight := range h.Terminal {
		if n := op.stages[0].n; weight != nil {
			op.weighted, inputs = append(op.weighted, k), append(inputs, weight)
			operands = append(operands, operand{fmt.Sprintf("the terminal weight of player %d", k+1), weight, n, n})
		}
	}
	return op, inputs, checkShapes(operands)
}

// terminal views the terminal weights, or their changes, among the op's inputs.
func (op *horizonOp) terminal(in [][]float64) []mat.Matrix {
	n, weights := op.stages[0].n, make([]mat.Matrix, len(op.stages[0].sizes))
	for i, data := range in[op.starts[len(op.stages)]:] {
		weights[op.weighted[i]] = matrix.Sym(mat.NewDense(n, n, data))
	}
	return weights
}

// first returns the index in the schedule of a stage's start.
func (op *horizonOp) first(stage int) int { return stage * len(op.schedule.K) / len(op.stages) }

func (op *horizonOp) pack(out []float64, values [][]*mat.SymDense, gains [][]*mat.Dense) {
	for i, stage := range op.stages {
		out = stage.pack(out, values[op.first(i)], gains[op.first(i)])
	}
}

func (op *horizonOp) forward(out []float64, in [][]float64) (err error) {
	h := riccati.Horizon{Length: op.length, Stages: make([]riccati.Game, len(op.stages)), Terminal: op.terminal(in)}
	for i, stage := range op.stages {
		if h.Stages[i], err = stage.game(in[op.starts[i]:]); err != nil {
			return err
		}
	}
	if op.schedule, err = riccati.FiniteHorizon(context.Background(), h); err != nil {
		return err
	}
	op.pack(out, op.schedule.P, op.schedule.K)
	return nil
}

func (op *horizonOp) backward(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
	values, gains := make([][]mat.Matrix, len(op.schedule.K)), make([][]mat.Matrix, len(op.schedule.K))
	for i, stage := range op.stages {
		values[op.first(i)], gains[op.first(i)], outGradient = stage.views(outGradient)
	}
	gradient, err := op.schedule.Pullback(values, gains)
	if err != nil {
		return err
	}
	for i, stage := range op.stages {
		stage.scatter(inGradients[op.starts[i]:], gradient.Stages[i])
	}
	for i, dst := range inGradients[op.starts[len(op.stages)]:] {
		packIfWanted(dst, gradient.Terminal[op.weighted[i]])
	}
	return nil
}

func (op *horizonOp) tangent(outTangent []float64, inTangents [][]float64, _ []float64, _ [][]float64) error {
	changes := make([]riccati.Game, len(op.stages))
	for i, stage := range op.stages {
		changes[i] = stage.read(inTangents[op.starts[i]:])
	}
	values, gains, err := op.schedule.Tangent(changes, op.terminal(inTangents))
	if err == nil {
		op.pack(outTangent, values, gains)
	}
	return err
}
