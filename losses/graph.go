package losses

import (
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/kernel"
)

// graph is θ → Q → P → G·B·K·x → e → loss. Each op works on the whole stack.
type graph struct {
	program     *autodiff.Program
	theta, loss *gorgonia.Node
}

// compileGraph takes the stage from Q to the stack's N−1 value matrices from solve, with further nodes to compute.
func compileGraph(problem Problem, b *bank, solve func(q *gorgonia.Node) (values *gorgonia.Node, outputs gorgonia.Nodes)) (*graph, error) {
	result := new(graph)
	_, count := problem.Weights.Dims()
	var err error
	result.program, err = autodiff.Compile(func(g *gorgonia.ExprGraph) (_ autodiff.Graph, err error) {
		result.theta = gorgonia.Must(autodiff.Input(g, "theta", count))
		values, outputs := solve(gorgonia.Must(autodiff.Apply(weightsOp(problem.Weights), result.theta)))
		effects := gorgonia.Must(autodiff.Apply(effectOp(b), values))
		result.loss, err = problem.Loss.build(gorgonia.Must(autodiff.Apply(rolloutOp(b.Stack), effects)), result.theta)
		return autodiff.Graph{Cost: result.loss, Wrt: gorgonia.Nodes{result.theta}, Outputs: outputs}, err
	})
	return result, err
}

func (g *graph) Evaluate(gradient, theta []float64) (float64, error) {
	if err := g.program.Set(g.theta, theta); err != nil {
		return 0, err
	}
	if err := runProgram(g.program, gradient != nil); err != nil {
		return 0, err
	}
	copy(gradient, g.program.Gradient(g.theta))
	return g.program.Value(g.loss)[0], nil
}

func weightsOp(weights Parameterisation) autodiff.Op {
	buffer := newWeightBuffer(weights)
	n, _ := weights.Dims()
	return autodiff.Op{
		Name: "Q", Shape: []int{n, n},
		Forward: func(out []float64, in [][]float64) error {
			copy(out, buffer.matrix(in[0]))
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			buffer.pullback(inGradients[0], in[0], outGradient)
			return nil
		},
	}
}

func effectOp(b *bank) autodiff.Op {
	n := b.n
	return autodiff.Op{
		Name: "predicted inputs", Shape: []int{b.Cap() - 1, n},
		Forward: func(out []float64, in [][]float64) error {
			for i := range b.transitions() {
				b.addEffect(out[i*n:][:n], in[0][i*n*n:], b.at(i).x)
			}
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			for i := range b.transitions() {
				b.pullEffect(inGradients[0][i*n*n:], outGradient[i*n:][:n], b.at(i).x)
			}
			return nil
		},
	}
}

// pullEffect is the reverse of addEffect: it sets the symmetric gradient of p.
func (b *bank) pullEffect(pGradient, effectGradient, x []float64) {
	clear(b.input)
	clear(b.state)
	kernel.MatTVec(b.input, 0.5, b.push, effectGradient)
	kernel.MatTVec(b.state, 1, b.family.Gain, b.input)
	half := b.state[:len(x)]
	for i, w := range half {
		row := pGradient[i*len(x):][:len(x)]
		for j, v := range x {
			row[j] = w*v + x[i]*half[j]
		}
	}
}

func rolloutOp(s *Stack) autodiff.Op {
	n := s.n
	return autodiff.Op{
		Name: "rollout", Shape: []int{s.Cap(), n},
		Forward: func(out []float64, in [][]float64) error {
			s.rollout(out, in[0])
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, _ [][]float64) error {
			effects := inGradients[0][:s.transitions()*n]
			copy(effects, outGradient[n:])
			for i := s.transitions() - 1; i > 0; i-- {
				kernel.MatTVec(effects[(i-1)*n:][:n], 1, s.phi, effects[i*n:][:n])
			}
			return nil
		},
	}
}
