package losses

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// depths are the numbers of doublings that graphs are built for, each when first needed.
var depths = [...]int{8, 12, 18, 28, 44}

// converged bounds an iteration's remainder. The error of its result is about the square of that.
const converged = 1e-10

var errUnconverged = errors.New(
	"there is no stabilising solution, or Q gives an unstable mode no weight; try the implicit engine",
)

// unrolled runs the model on genericPieces, in a graph that is deep enough for its iterations to converge.
type unrolled struct {
	task   *task
	build  func(*Window) (autodiff.Graph, error)
	graphs [len(depths)]*unrolledGraph
	level  int
}

type unrolledGraph struct {
	*graph
	generic *genericPieces
}

func newUnrolled(t *task) (Evaluator, error) {
	u := &unrolled{task: t, build: lossOf}
	return u, u.compile()
}

func (*unrolled) differentiator(t *task) (differentiator, error) {
	u := &unrolled{task: t, build: signalsOf}
	return u, u.compile()
}

func (u *unrolled) compile() error {
	if u.graphs[u.level] != nil {
		return nil
	}
	generic := &genericPieces{depth: depths[u.level]}
	g, err := compileGraph(u.task, generic, func(w *Window) (autodiff.Graph, error) {
		built, err := u.build(w)
		built.Outputs = append(built.Outputs, generic.remainders...)
		return built, err
	})
	if err == nil {
		u.graphs[u.level] = &unrolledGraph{g, generic}
	}
	return err
}

// converge returns a graph that has been run forward at theta, and whose iterations have all converged.
func (u *unrolled) converge(theta []float64) (*graph, error) {
	for ; ; u.level++ {
		if err := u.compile(); err != nil {
			return nil, err
		}
		g := u.graphs[u.level]
		done, err := g.run(theta)
		if done {
			return g.graph, nil
		}
		if err != nil || u.level == len(depths)-1 {
			u.level = 0
			return nil, fmt.Errorf("the doubling iteration fails: %w", errors.Join(err, errUnconverged))
		}
	}
}

func (g *unrolledGraph) run(theta []float64) (done bool, err error) {
	if err := g.load(theta); err != nil {
		return false, err
	}
	if err := g.program.Forward(); err != nil {
		return false, err
	}
	for _, remainder := range g.generic.remainders {
		if !(kernel.MaxAbs(g.program.Value(remainder)) < converged) {
			return false, nil
		}
	}
	if point := g.generic.fixedPoint; point != nil {
		err = point.prepare(g.program)
	}
	return err == nil, err
}

func (u *unrolled) Evaluate(gradient, theta []float64) (float64, error) {
	g, err := u.converge(theta)
	if err != nil {
		return 0, err
	}
	return g.Evaluate(gradient, theta)
}

func (u *unrolled) signals(theta []float64) (*signals, error) {
	g, err := u.converge(theta)
	if err != nil {
		return nil, err
	}
	return g.signals(theta)
}

func (u *unrolled) derivative(a int) (*signals, error) { return u.graphs[u.level].derivative(a) }

// fixedPoint is one Newton step on K = F(K, θ), where F has every player's best response to the gains K.
// From a solution K*, the step K* + (I − ∂F/∂K)⁻¹·(F(K*, θ) − K*) has the equilibrium's value and its first
// derivative (Griewank and Walther, Evaluating Derivatives, chapter 15), also where best responses diverge.
type fixedPoint struct {
	// probe is an input of zeros that is added to K*, responses is F, and resolvent is an input for the inverse.
	probe, responses, resolvent *gorgonia.Node
}

// prepare takes ∂F/∂K by AD through the unrolled best responses.
func (f *fixedPoint) prepare(program *autodiff.Program) error {
	slope, err := program.Jacobian(f.responses, f.probe)
	if err != nil {
		return err
	}
	var resolvent mat.Dense
	if err := resolvent.Inverse(matrix.AddScaled(matrix.Identity(sizeOf(f.probe)), -1, slope)); err != nil {
		return fmt.Errorf("the equilibrium is not isolated: %w", err)
	}
	return program.Set(f.resolvent, matrix.Data(&resolvent))
}
