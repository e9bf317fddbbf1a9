// Package verify compares the gradient engines, and judges gradients computed elsewhere.
package verify

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// windowFormat is the version of the window files that this release writes.
const windowFormat = 1

// Window is one history stack, with an estimate of the peer's cost.
type Window struct {
	Format     int             `json:"format"`
	A          scenario.Matrix `json:"a"`
	Dt         float64         `json:"dt"`
	Integrator string          `json:"integrator"`
	BSelf      scenario.Matrix `json:"b_self"`
	BPeer      scenario.Matrix `json:"b_peer"`
	RPeer      scenario.Matrix `json:"r_peer"`
	// CrossPeer is the peer's weight on the agent's input.
	CrossPeer scenario.Matrix `json:"cross_peer,omitempty"`
	Q         scenario.Matrix `json:"q"`
	// History is the N of the loss, if that is more than the rows.
	History int               `json:"history,omitempty"`
	X       scenario.Matrix   `json:"x"`
	USelf   scenario.Matrix   `json:"u_self"`
	KSelf   []scenario.Matrix `json:"k_self"`
}

// IsWindow tells a window from a scenario.
func IsWindow(source scenario.Source) bool {
	root := source.Tree.Root()
	given := func(key string) bool { return root.Get(key).Given() }
	return !given("players") && slices.ContainsFunc([]string{"b_self", "b_peer", "k_self", "x"}, given)
}

// ReadWindow checks a window file.
func ReadWindow(source scenario.Source) (*Window, error) {
	root := source.Tree.Root()
	root.Format(windowFormat)
	root.Only("format", "a", "dt", "integrator", "b_self", "b_peer", "r_peer", "cross_peer", "q",
		"history", "x", "u_self", "k_self")
	w := &Window{Format: windowFormat, A: scenario.ReadPlant(root.Get("a"), limits.LearningStates)}
	n := len(w.A)
	w.BSelf, w.BPeer = scenario.ReadInputs(root.Get("b_self"), n), scenario.ReadInputs(root.Get("b_peer"), n)
	if root.Err() != nil {
		return nil, root.Err()
	}
	m := len(w.BSelf[0])
	w.Dt = root.Get("dt").Need("the sample time").Positive(0)
	w.Integrator = root.Get("integrator").Need("exact or euler, since the loss depends on it").
		Choice("exact", catalog.Integrators.Names())
	w.RPeer = scenario.ReadInputWeight(root.Get("r_peer"), len(w.BPeer[0]))
	w.CrossPeer = scenario.ReadSymmetric(root.Get("cross_peer"), m)
	w.Q = scenario.ReadSymmetric(root.Get("q").Need("the estimate of the peer's Q"), n)
	w.X = root.Get("x").Need("a row of states for each sample").Matrix(document.Any, n)
	if len(w.X) < 2 || len(w.X) > limits.History {
		root.Get("x").Failf("it has %d rows, and needs from 2 to the limit of %d", len(w.X), limits.History)
	}
	w.History = root.Get("history").Count(len(w.X), len(w.X), limits.History)
	if err := limits.CheckMemory(limits.StackBytes(n, m, w.History, n*(n+1)/2, "unrolled")); err != nil {
		root.Get("x").Failf("%v", err)
	}
	w.USelf = root.Get("u_self").Need("a row of the agent's inputs for each sample").Matrix(len(w.X), m)
	gains := root.Get("k_self").Need("the agent's stored gain for each sample")
	if len(gains.Items()) != len(w.X) {
		gains.Failf("it has %d gains, and x has %d rows", len(gains.Items()), len(w.X))
	}
	for _, gain := range gains.Items() {
		w.KSelf = append(w.KSelf, gain.Need("a gain").Matrix(m, n))
	}
	return w, root.Err()
}

// game has the peer first, and then the agent, whose own cost plays no part.
func (w *Window) game() losses.Game {
	return losses.Game{
		Plant: losses.Plant{A: matrix.FromRows(w.A), Dt: w.Dt, Integrator: catalog.Integrators.Get(w.Integrator)},
		Players: []losses.Player{
			peer: {
				B: matrix.FromRows(w.BPeer), Q: matrix.FromRows(w.Q), R: matrix.FromRows(w.RPeer),
				Cross: []mat.Matrix{self: matrix.FromRows(w.CrossPeer)},
			},
			self: {B: matrix.FromRows(w.BSelf), Q: matrix.Identity(len(w.A))},
		},
	}
}

// Stack loads the window.
func (w *Window) Stack() (*losses.Stack, error) { return w.stackOf(w.game()) }

func (w *Window) stackOf(game losses.Game) (*losses.Stack, error) {
	// No player is delayed, so the least memory will do.
	layout := losses.Layout{Capacity: max(w.History, len(w.X)), Predicted: []int{peer}, Recorded: []int{self}, Memory: 1}
	stack, err := game.NewStack(layout)
	for i := 0; err == nil && i < len(w.X); i++ {
		err = stack.Push(w.X[i], w.USelf[i], slices.Concat(w.KSelf[i]...))
	}
	return stack, err
}

var errNoWindow = errors.New("a window cannot hold this model: it has one peer who best-responds in continuous time, " +
	"with no target, drift, reference, delay, limit, n, discount or model of your own; leave out --export-windows")

// windowAt copies a problem's stack, with the game's numbers at theta. It refuses to lose a part of the model.
func windowAt(problem losses.Problem, theta []float64) (*Window, error) {
	game, layout := problem.Stack.Game()
	if model, _ := problem.Stack.Model(); model.B == nil || model.Plant.Integrator == losses.Discrete {
		return nil, errNoWindow
	}
	learned := layout.Predicted[0]
	if game.Players = slices.Clone(game.Players); problem.Weights != nil {
		game.Players[learned].Weights = problem.Weights
	}
	resolve, err := game.Resolver()
	if err != nil {
		return nil, err
	}
	if game, err = resolve(theta); err != nil {
		return nil, err
	}
	p, other := game.Players[learned], game.Players[1-learned]
	w := WindowOf(problem.Stack, p.Q)
	w.A, w.BSelf, w.BPeer, w.RPeer = matrix.Rows(game.Plant.A), matrix.Rows(other.B), matrix.Rows(p.B), matrix.Rows(p.R)
	if cross := p.Cross[1-learned]; !matrix.IsNil(cross) {
		w.CrossPeer = matrix.Rows(cross)
	}

	// The test is of the outcome, so that it holds for every effect that a game can have.
	copied, values, err := w.Problem("q")
	if err != nil {
		return nil, err
	}
	want, wantErr := stepErrors(problem, theta)
	got, gotErr := stepErrors(copied, values)
	const sameErrors = 1e-9 // as a share of the states, whose differences they are
	allowed := sameErrors * kernel.MaxAbs(slices.Concat(w.X...))
	if wantErr != nil || gotErr != nil || floats.Distance(got, want, math.Inf(1)) > allowed {
		return nil, cmp.Or(wantErr, errNoWindow)
	}
	return w, nil
}

func stepErrors(problem losses.Problem, theta []float64) ([]float64, error) {
	objective, err := losses.NewObjective(problem, nil, 0)
	if err != nil {
		return nil, err
	}
	forecast, err := objective.Forecast(theta, false)
	if err != nil {
		return nil, err
	}
	return forecast.Steps, nil
}

// WindowOf copies a prediction stack.
func WindowOf(stack *losses.Stack, q mat.Matrix) *Window {
	model, _ := stack.Model()
	w := &Window{
		Format: windowFormat, A: matrix.Rows(model.Plant.A), Dt: model.Plant.Dt,
		Integrator: catalog.Integrators.Names()[model.Plant.Integrator],
		BSelf:      matrix.Rows(model.OtherB), BPeer: matrix.Rows(model.B), RPeer: matrix.Rows(model.R), Q: matrix.Rows(q),
	}
	if !matrix.IsNil(model.Cross) {
		w.CrossPeer = matrix.Rows(model.Cross)
	}
	if stack.Len() < stack.Cap() {
		w.History = stack.Cap()
	}
	for i := range stack.Len() {
		x, u, gain := stack.Sample(i)
		w.X, w.USelf = append(w.X, slices.Clone(x)), append(w.USelf, slices.Clone(u))
		w.KSelf = append(w.KSelf, matrix.Rows(mat.NewDense(len(u), len(x), gain)))
	}
	return w
}
