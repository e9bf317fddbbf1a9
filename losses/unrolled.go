package losses

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// depths are the numbers of doublings that graphs are built for, each when first needed.
var depths = [...]int{8, 12, 18, 28, 44}

// unrolled solves the Riccati equations by the structure-preserving doubling
// algorithm of Chu, Fan and Lin (2005), and lets gorgonia differentiate its steps.
type unrolled struct {
	problem Problem
	bank    *bank // for the ops that follow; its solvers are not used
	weights *weightBuffer
	spread  []float64 // B·R⁻¹·Bᵀ
	graphs  [len(depths)]*doublingGraph
	level   int
}

type doublingGraph struct {
	*graph
	// The equations, divided by twice the Cayley shift: A − I/2, the spread, the cross cost, and that factor.
	a, spread, crossCost, factor *gorgonia.Node
	identity, remainder          *gorgonia.Node
}

func newUnrolled(problem Problem) (Evaluator, error) {
	stack := problem.Stack
	b := &bank{Stack: stack, family: stack.newFamily(), state: make([]float64, stack.n), input: make([]float64, stack.m)}
	spread := matrix.Mul(stack.model.B, mat.NewDense(stack.m, stack.n, b.family.Gain))
	u := &unrolled{problem: problem, bank: b, weights: newWeightBuffer(problem.Weights), spread: matrix.Data(spread)}
	return u, u.compile()
}

func (u *unrolled) compile() (err error) {
	if u.graphs[u.level] != nil {
		return nil
	}
	d := new(doublingGraph)
	d.graph, err = compileGraph(u.problem, u.bank, func(q *gorgonia.Node) (*gorgonia.Node, gorgonia.Nodes) {
		return d.build(q, u.bank.Cap()-1, depths[u.level]), gorgonia.Nodes{d.remainder}
	})
	if err == nil {
		u.graphs[u.level] = d
	}
	return err
}

func (d *doublingGraph) build(weight *gorgonia.Node, count, depth int) *gorgonia.Node {
	n := weight.Shape()[0]
	input := func(name string) *gorgonia.Node {
		return gorgonia.Must(autodiff.Input(weight.Graph(), name, count, n, n))
	}
	add := func(a, b *gorgonia.Node) *gorgonia.Node { return gorgonia.Must(gorgonia.Add(a, b)) }
	mul := func(a, b *gorgonia.Node) *gorgonia.Node { return gorgonia.Must(autodiff.MatMul(a, b)) }
	inverse := func(a *gorgonia.Node) *gorgonia.Node { return gorgonia.Must(autodiff.MatInverse(a)) }
	transpose := func(a *gorgonia.Node) *gorgonia.Node { return gorgonia.Must(autodiff.MatTranspose(a)) }
	d.a, d.spread, d.crossCost, d.factor, d.identity = input("a"), input("spread"), input("cross cost"), input("factor"), input("identity")

	q := gorgonia.Must(gorgonia.HadamardProd(add(gorgonia.Must(autodiff.Apply(repeatOp(count, n), weight)), d.crossCost), d.factor))
	aInverse := inverse(d.a)
	pushed := mul(aInverse, d.spread)
	w := inverse(add(transpose(d.a), mul(q, pushed)))
	a, g, h := add(d.identity, transpose(w)), mul(pushed, w), mul(w, mul(q, aInverse))
	for range depth {
		v, aT := inverse(add(d.identity, mul(g, h))), transpose(a)
		va := mul(v, a)
		a, g, h = mul(a, va), add(g, mul(mul(a, v), mul(g, aT))), add(h, mul(aT, mul(h, va)))
	}
	d.remainder = a
	return h
}

// repeatOp stacks copies of a matrix.
func repeatOp(count, n int) autodiff.Op {
	return autodiff.Op{
		Name: "repeat", Shape: []int{count, n, n},
		Forward: func(out []float64, in [][]float64) error {
			for i := range count {
				copy(out[i*n*n:], in[0])
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			for i := range count {
				floats.Add(inGradients[0], outGradient[i*n*n:][:n*n])
			}
			return nil
		},
	}
}

func (u *unrolled) Evaluate(gradient, theta []float64) (float64, error) {
	data := u.equations(u.weights.matrix(theta))
	for ; ; u.level++ {
		if err := u.compile(); err != nil {
			return 0, err
		}
		d := u.graphs[u.level]
		for i, input := range []*gorgonia.Node{d.a, d.spread, d.crossCost, d.factor, d.identity} {
			if err := d.program.Set(input, data[i]); err != nil {
				return 0, err
			}
		}
		loss, err := d.Evaluate(gradient, theta)
		// The error of P is the square of what remains of A.
		if err == nil && kernel.MaxAbs(d.program.Value(d.remainder)) < 1e-10 {
			return loss, nil
		}
		if err != nil || u.level == len(depths)-1 {
			u.level = 0
			return 0, fmt.Errorf("the doubling iteration fails: %w", errors.Join(err,
				errors.New("there is no stabilising solution, or Q gives an unstable mode no weight; try the implicit engine")))
		}
	}
}

// equations returns the graph's data. Slots that the stack has not filled hold x' = −x at no cost.
func (u *unrolled) equations(q []float64) (data [5][]float64) {
	n := u.bank.n
	identity := matrix.Identity(n)
	for i := range u.bank.Cap() - 1 {
		a, spread, crossCost, factor := matrix.Scaled(-1, identity), make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
		if i < u.bank.transitions() {
			held := u.bank.at(i)
			copy(crossCost, held.crossCost)
			scale := 0.5 / u.shift(held.a, floats.AddTo(make([]float64, n*n), q, crossCost))
			a = matrix.AddScaled(matrix.Scaled(-0.5, identity), scale, mat.NewDense(n, n, held.a))
			floats.ScaleTo(spread, scale, u.spread)
			floats.AddConst(scale, factor)
		}
		for k, part := range [][]float64{matrix.Data(a), spread, crossCost, factor, matrix.Data(identity)} {
			data[k] = append(data[k], part...)
		}
	}
	return data
}

// shift is the geometric mean of the closed loop's poles, kept clear of A's eigenvalues.
// The solution does not depend on it, so it is no part of the gradient.
func (u *unrolled) shift(a, q []float64) float64 {
	n := u.bank.n
	hamiltonian := mat.NewDense(2*n, 2*n, nil)
	for i := range n {
		for j := range n {
			hamiltonian.Set(i, j, a[i*n+j])
			hamiltonian.Set(i, n+j, -u.spread[i*n+j])
			hamiltonian.Set(n+i, j, -q[i*n+j])
			hamiltonian.Set(n+i, n+j, -a[j*n+i])
		}
	}
	logDet, _ := mat.LogDet(hamiltonian)
	shift := math.Exp(logDet / float64(2*n))
	for _, value := range matrix.Eigenvalues(mat.NewDense(n, n, a)) {
		shift = max(shift, 2*real(value))
	}
	return shift
}
