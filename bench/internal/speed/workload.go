// Package speed measures the gradient engines, and an agent's step.
package speed

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/verify"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// Case is one size of problem.
type Case struct {
	States  int    `json:"n"`
	History int    `json:"history"`
	Learn   string `json:"learn"`
}

func (c Case) String() string { return fmt.Sprintf("n=%d/N=%d/learn=%s", c.States, c.History, c.Learn) }

const dt = 0.01

// gameOf gives each player an input for every four states, on a plant with some unstable modes.
func gameOf(n int) riccati.Game {
	m := (n + 3) / 4
	game := testgame.New(n).Game(n, m, m)
	game.A = matrix.AddScaled(game.A, -0.5, matrix.Identity(n))
	for k := range game.Players {
		game.Players[k].Cross = nil
	}
	return game
}

// Workload is a seeded stream of gradient problems, as a run poses them.
type Workload struct {
	losses.Problem
	Theta []float64

	random   testgame.Source
	x, gain  []float64
	nashGain []float64
	steps    int
}

// NewWorkload returns a case with its stack full.
func NewWorkload(c Case) (*Workload, error) {
	if c.Learn == learnEverything {
		return workloadOfEveryInput(c)
	}
	game := gameOf(c.States)
	nash, err := riccati.Nash(game, nil)
	if err != nil {
		return nil, err
	}
	peer := game.Players[1]
	w := &Workload{
		random: testgame.New(c.States), x: make([]float64, c.States),
		nashGain: matrix.Flat(nash.K[0]), gain: matrix.Flat(nash.K[0]),
	}
	if w.Weights, err = catalog.Parameterisations.Get(c.Learn)(matrix.Sym(peer.Q)); err != nil {
		return nil, err
	}
	model := losses.Model{Plant: losses.Plant{A: game.A, Dt: dt}, B: peer.B, R: peer.R, OtherB: game.Players[0].B}
	if w.Stack, err = losses.NewStack(model, losses.Prediction, c.History); err != nil {
		return nil, err
	}
	_, count := w.Weights.Dims()
	w.Theta = make([]float64, count)
	for i := 0; i < c.History && err == nil; i++ {
		err = w.Advance()
	}
	if err != nil {
		return nil, err
	}
	return w, w.Weights.Parameters(w.Theta, matrix.Sym(peer.Q))
}

// workloadOfEveryInput has the samples of any other workload, and every entry of the model's matrices as θ.
func workloadOfEveryInput(c Case) (*Workload, error) {
	c.Learn = "full"
	w, err := NewWorkload(c)
	if err != nil {
		return nil, err
	}
	w.Problem, w.Theta, err = verify.WindowOf(w.Stack, lsq.Matrix(w.Weights, w.Theta)).Problem(everyInput...)
	return w, err
}

// Advance slides the stack by one new sample, whose gain differs by about 1 %, and moves θ by 1 %.
func (w *Workload) Advance() error {
	for i, v := range w.x {
		w.x[i] = 0.99*v + 0.1*w.random.NormFloat64()
	}
	for i, centre := range w.nashGain {
		w.gain[i] += 0.1*(centre-w.gain[i]) + 0.01*centre*w.random.NormFloat64()
	}
	floats.Scale(math.Pow(1.01, float64(1-w.steps/20%2*2)), w.Theta)
	w.steps++
	return w.Stack.Push(w.x, w.random.Vector(len(w.gain)/len(w.x)), w.gain)
}

// reference computes the gradient with the cold solvers, whose residuals are summed
// in extended precision. It shares no loop with any engine.
func (w *Workload) reference() ([]float64, error) {
	model, _ := w.Stack.Model()
	phi, g, err := model.Plant.Discretise()
	if err != nil {
		return nil, err
	}
	column := func(v []float64) *mat.Dense { return mat.NewDense(len(v), 1, v) }
	n, samples, push := len(w.x), w.Stack.Len(), matrix.Mul(g, model.B)
	solutions, errs := make([]*riccati.Solution, samples-1), []*mat.Dense{mat.NewDense(n, 1, nil)}
	for i := range solutions {
		x, u, gain := w.Stack.Sample(i)
		next, _, _ := w.Stack.Sample(i + 1)
		faced := matrix.AddScaled(model.Plant.A, -1, matrix.Mul(model.OtherB, mat.NewDense(len(u), n, gain)))
		if solutions[i], err = riccati.CARE(faced, model.B, lsq.Matrix(w.Weights, w.Theta), model.R); err != nil {
			return nil, err
		}
		e := matrix.AddScaled(column(next), 1, matrix.Mul(phi, matrix.AddScaled(errs[i], -1, column(x))))
		e = matrix.AddScaled(e, -1, matrix.Mul(g, model.OtherB, column(u)))
		errs = append(errs, matrix.AddScaled(e, 1, matrix.Mul(push, solutions[i].K[0], column(x))))
	}
	costate, total := mat.NewDense(n, 1, nil), mat.NewDense(n, n, nil)
	for i := samples - 2; i >= 0; i-- {
		x, _, _ := w.Stack.Sample(i)
		costate = matrix.AddScaled(matrix.Mul(phi.T(), costate), 2/float64(samples), errs[i+1])
		derivative, err := solutions[i].Derivative()
		if err != nil {
			return nil, err
		}
		gradient, err := derivative.Pullback(nil, []mat.Matrix{matrix.Mul(push.T(), costate, column(x).T())})
		if err != nil {
			return nil, err
		}
		total.Add(total, gradient.Players[0].Q)
	}
	gradient, direction := make([]float64, len(w.Theta)), mat.NewSymDense(n, nil)
	for a := range gradient {
		w.Weights.Derivative(direction, w.Theta, a)
		gradient[a] = matrix.Dot(total, direction)
	}
	return gradient, nil
}
