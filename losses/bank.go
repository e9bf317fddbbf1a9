package losses

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/newton"
)

// bank keeps a warm Riccati solver for each sample of a stack. It holds no derivative code.
type bank struct {
	*Stack
	family  *newton.Family
	solvers []*newton.Solver
	serials []uint64
	latest  *newton.Solver // the start for a new sample

	weight, state, input []float64
}

func newBank(stack *Stack) *bank {
	b := &bank{
		Stack: stack, family: stack.newFamily(), serials: make([]uint64, stack.Cap()),
		weight: make([]float64, stack.n*stack.n), state: make([]float64, stack.n), input: make([]float64, stack.m),
	}
	for range stack.Cap() {
		b.solvers = append(b.solvers, b.family.NewSolver())
	}
	return b
}

func (b *bank) solver(i int) *newton.Solver { return b.solvers[b.slot(i)] }

// solve sets p to the value matrix of the best response in sample i, under the cost q.
func (b *bank) solve(p, q []float64, i int) error {
	slot := b.slot(i)
	held, solver := &b.ring[slot], b.solvers[slot]
	if b.serials[slot] != held.serial || !solver.Started() {
		b.serials[slot] = held.serial
		solver.Follow(b.latest)
		solver.SetA(held.a)
	}
	if held.crossCost != nil {
		q = floats.AddTo(b.weight, q, held.crossCost)
	}
	if err := solver.Solve(q); err != nil {
		return fmt.Errorf("best response in sample %d of %d: %w", i+1, b.count, err)
	}
	b.latest = solver
	solver.P(p)
	return nil
}

// addEffect adds G·B·R⁻¹Bᵀ·p·x to dst.
func (b *bank) addEffect(dst, p, x []float64) {
	clear(b.state)
	clear(b.input)
	kernel.MatVec(b.state, 1, p, x)
	kernel.MatVec(b.input, 1, b.family.Gain, b.state)
	kernel.MatVec(dst, 1, b.push, b.input)
}

// predictor computes the errors for a θ.
type predictor struct {
	*bank
	weights            *weightBuffer
	p, effects, errors []float64
}

func newPredictor(problem Problem) *predictor {
	n, size := problem.Stack.n, problem.Stack.Cap()*problem.Stack.n
	return &predictor{
		bank: newBank(problem.Stack), weights: newWeightBuffer(problem.Weights),
		p: make([]float64, n*n), effects: make([]float64, size), errors: make([]float64, size),
	}
}

func (p *predictor) predict(theta []float64) error {
	q := p.weights.matrix(theta)
	clear(p.effects)
	clear(p.errors)
	for i := range p.transitions() {
		if err := p.solve(p.p, q, i); err != nil {
			return err
		}
		p.addEffect(p.effects[i*p.n:][:p.n], p.p, p.at(i).x)
	}
	p.rollout(p.errors, p.effects)
	return nil
}
