package nonlinear

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/internal/ilq"
	"github.com/lqgames/pace/internal/kernel"
)

// Integrator is how the dynamics become one step.
type Integrator int

const (
	// RK4 is one step of the classical Runge-Kutta method.
	RK4 = Integrator(ilq.RK4)
	// Euler is one step of Euler's method.
	Euler = Integrator(ilq.Euler)
	// Discrete takes the dynamics for the next state, and sums the costs without the factor dt.
	Discrete = Integrator(ilq.Discrete)
)

// Engine is how a learner differentiates the players' best responses.
type Engine int

const (
	// Implicit differentiates their conditions of optimality. It is exact and the fastest.
	Implicit Engine = iota
	// Unrolled carries derivatives through the iterations that find them, and reads no Hessian.
	Unrolled
	// Numeric takes central differences.
	Numeric
)

// Game describes a game.
type Game struct {
	// States is the number of states, and Inputs has the number of inputs of each player.
	States int
	Inputs []int
	// Parameters names the numbers that are given anew to each solve, and that an agent can learn.
	Parameters []string
	// Equations builds the dynamics and costs from the variables. It runs once, inside [autodiff.Compile].
	//
	// Every node must be a scalar. It may use gorgonia's arithmetic, comparisons and elementwise functions, and
	// [Function] for those that gorgonia lacks. An op of your own has no second derivative, and is refused.
	Equations func(Variables) (Equations, error)
	// Dt is the sample time, and Horizon the number of samples that the players look ahead.
	Dt         float64
	Horizon    int
	Integrator Integrator
}

// Variables are the scalar nodes that a game's equations may use.
type Variables struct {
	State []*gorgonia.Node
	// Inputs has a list for each player.
	Inputs     [][]*gorgonia.Node
	Parameters map[string]*gorgonia.Node
	Time       *gorgonia.Node
}

// Equations are a game's dynamics and costs.
type Equations struct {
	// Dynamics has the rate of each state, and Costs the running cost of each player.
	Dynamics, Costs []*gorgonia.Node
	// Terminals has each player's cost of the last state. The list, or an entry, may be nil for none.
	Terminals []*gorgonia.Node
}

// Model is a compiled game. It never changes, so goroutines may share it.
type Model ilq.Model

func (m *Model) core() *ilq.Model { return (*ilq.Model)(m) }

// These limits keep a compilation and an iteration to seconds, and their memory to some hundred megabytes.
const (
	maxVariables = 128     // states and inputs together, and parameters apart
	maxHorizon   = 100_000 // steps
	maxEntries   = 1 << 24 // of all players' Hessians over the horizon
)

func (g Game) validate() error {
	variables := g.States
	for _, count := range g.Inputs {
		variables += min(count, maxVariables+1)
	}
	names := slices.Compact(slices.Sorted(slices.Values(g.Parameters)))
	switch {
	case g.States < 1 || len(g.Inputs) == 0 || slices.Min(g.Inputs) < 1:
		return errors.New("a game needs a state, a player, and an input for every player")
	case g.Equations == nil:
		return errors.New("a game needs its Equations")
	case !(g.Dt > 0) || !kernel.Finite(g.Dt):
		return fmt.Errorf("the sample time Dt is %v; it must be positive", g.Dt)
	case g.Integrator < RK4 || g.Integrator > Discrete:
		return fmt.Errorf("there is no integrator %d", g.Integrator)
	case len(names) < len(g.Parameters) || slices.Contains(names, ""):
		return fmt.Errorf("the parameters %q need distinct names", g.Parameters)
	case max(g.States, variables, len(names)) > maxVariables:
		return fmt.Errorf("a nonlinear game may have %d states and inputs together, and as many parameters",
			maxVariables)
	}
	if most := min(maxHorizon, maxEntries/(len(g.Inputs)*variables*variables)); g.Horizon < 1 || g.Horizon > most {
		return fmt.Errorf("the horizon has %d steps, and a game of this size may have 1 to %d; "+
			"change the horizon or the sample time", g.Horizon, most)
	}
	return nil
}

// Compile builds a game's graph and derives its Jacobians and Hessians.
func Compile(game Game) (*Model, error) {
	if err := game.validate(); err != nil {
		return nil, err
	}
	shape := ilq.Shape{States: game.States, Inputs: game.Inputs, Steps: game.Horizon, Dt: game.Dt}
	reader := newReader(ilq.NewSymbols(shape, len(game.Parameters)))
	var equations ilq.Equations
	// Compile holds gorgonia's lock, turns its panics into errors and audits the graph. Its program is not needed.
	_, err := autodiff.Compile(func(g *gorgonia.ExprGraph) (autodiff.Graph, error) {
		variables := reader.declare(g, game)
		written, err := game.Equations(variables)
		if err == nil {
			equations, err = reader.equations(written, game)
		}
		outputs := slices.Concat(written.Dynamics, written.Costs, written.Terminals, gorgonia.Nodes{variables.Time})
		outputs = slices.DeleteFunc(outputs, func(node *gorgonia.Node) bool {
			return node == nil || node.Graph() == nil
		})
		return autodiff.Graph{Outputs: outputs}, err
	})
	if err != nil {
		return nil, err
	}
	model, err := ilq.NewModel(shape, game.Parameters, reader.symbols, equations, ilq.Integrator(game.Integrator))
	if err != nil {
		return nil, fmt.Errorf("%w; simplify them, or use Euler's method", err)
	}
	return (*Model)(model), nil
}

// evaluator returns an evaluator at the parameters, which must be exactly the game's.
func (m *Model) evaluator(parameters map[string]float64) (*ilq.Evaluator, error) {
	theta, err := m.core().Theta(parameters)
	e := m.core().NewEvaluator()
	copy(e.Theta, theta)
	return e, err
}

func checkVector(name string, v []float64, length int) error {
	if len(v) != length || !kernel.Finite(v...) {
		return fmt.Errorf("%s is %v; it needs %d finite entries", name, v, length)
	}
	return nil
}

// Step returns the state one sample after x at the time t, where u holds the inputs of all players in order.
func (m *Model) Step(x, u []float64, t float64, parameters map[string]float64) ([]float64, error) {
	shape := m.core().Shape()
	e, err := m.evaluator(parameters)
	err = errors.Join(err, checkVector("the state", x, shape.States), checkVector("the input", u, shape.AllInputs()))
	if err != nil {
		return nil, err
	}
	next := make([]float64, len(x))
	if e.Advance(next, nil, x, u, t); !kernel.Finite(next...) {
		return nil, &ilq.NotFiniteError{Player: -1, Time: t}
	}
	return next, nil
}
