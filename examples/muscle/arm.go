package main

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/losses"
)

const (
	dt = 0.01
	// trueLag is the muscle's time constant in seconds, which the robot does not know.
	trueLag = 0.08
	// The target moves after so many steps.
	trialSteps = 200
)

var (
	plant     = losses.Plant{A: mat.NewDense(2, 2, []float64{0, 1, 0, -0.2 / 6}), Dt: dt}
	push      = mat.NewVecDense(2, []float64{0, 1.0 / 6})
	trueCosts = []mat.Symmetric{mat.NewDiagDense(2, []float64{100, 25}), mat.NewDiagDense(2, []float64{75, 50})}
)

// arm is the world: a 6 kg arm, the human's muscle, and two agents who share nothing but the state.
type arm struct {
	players [2]*agents.Agent
	phi, g  *mat.Dense

	steps int
	x     *mat.VecDense
	force float64
}

// newArm returns an arm whose agents predict by the given model. Nil is the built-in one, which has no lag.
func newArm(model losses.Predictor, learner agents.Learner) (a *arm, err error) {
	config := agents.Config{
		Plant: plant, Predictor: model,
		Players: []agents.Player{{B: push, Learner: learner}, {B: push, Learner: learner}},
	}
	if model != nil {
		config.Players[human].Unknowns = []losses.Unknown{{Name: "lag", Guess: 0.03, Min: 0.001, Max: 1}}
	}
	a = &arm{x: mat.NewVecDense(2, []float64{-10, 0})}
	for k := range a.players {
		config.Self, config.Cost = k, trueCosts[k]
		if a.players[k], err = agents.New(config); err != nil {
			return nil, err
		}
	}
	a.phi, a.g, err = plant.Discretise()
	return a, err
}

// step moves the arm on by one sample.
func (a *arm) step() error {
	x, wanted, assist := a.x.RawVector().Data, make([]float64, 1), make([]float64, 1)
	if err := a.players[robot].Step(assist, x); err != nil {
		return err
	}
	if err := a.players[human].Act(wanted, x, nil); err != nil {
		return err
	}
	if err := a.players[human].Learn([]float64{a.force}); err != nil {
		return err
	}
	var pushed mat.VecDense
	pushed.MulVec(a.g, push)
	a.x.MulVec(a.phi, a.x)
	a.x.AddScaledVec(a.x, a.force+assist[0], &pushed)
	a.force = wanted[0] + math.Exp(-dt/trueLag)*(a.force-wanted[0])

	if a.steps++; a.steps%trialSteps == 0 {
		a.x.SetVec(0, a.x.AtVec(0)+20*math.Pow(-1, float64(a.steps/trialSteps+1)))
		a.players[human].Jump()
		a.players[robot].Jump()
	}
	return nil
}
