package loop

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// modelMemory is the least number of samples from which a user's model moves the world.
const modelMemory = 64

// modelled is the physics of a scenario with a prediction model of the user's. Such a model says what the next
// state should be, so the world follows it, at the true parameters: to the players' inputs and to the linear step,
// it adds what that model predicts beyond the built-in one.
type modelled struct {
	*linear
	// models are the user's and the built-in one, on the newest samples.
	models  [2]*losses.Objective
	stacks  [2]*losses.Stack
	theta   []float64
	samples []losses.Sample
	// extra is what the step gains beside the change of the inputs.
	extra []float64
}

func newModelled(l *linear) (*modelled, error) {
	game, err := l.Model(l.TrueValues())
	if err != nil {
		return nil, err
	}
	layout := losses.Layout{Capacity: modelMemory}
	for k, player := range l.Players {
		game.Players[k].Weights, game.Players[k].Q = nil, matrix.FromRows(player.Q)
		layout.Capacity = max(layout.Capacity, l.LearnerOf(k).History, modelMemory+l.StepAt(player.Delay))
	}
	// An objective needs a parameter. A full Q is one that can take any true value.
	game.Players[0].Weights = losses.Full(len(l.States))
	m := &modelled{linear: l, extra: make([]float64, len(l.States))}
	for i, predictor := range []losses.Predictor{game.Predictor, nil} {
		game.Predictor = predictor
		if m.stacks[i], err = game.NewStack(layout); err != nil {
			return nil, err
		}
		if m.models[i], err = losses.NewObjective(losses.Problem{Stack: m.stacks[i]}, nil, 0); err != nil {
			return nil, fmt.Errorf("the model %s: %w", l.ModelName, err)
		}
	}
	m.theta, err = game.Guess()
	return m, err
}

// see takes the step's true state, and the policies that the players are about to respond to.
func (m *modelled) see(r *run) {
	sample := losses.Sample{State: slices.Clone(r.played.x), Reference: slices.Clone(r.reference)}
	for k, holder := range r.holders {
		sample.Gains = append(sample.Gains, matrix.Flat(r.row.Agents[holder].Gain(k)))
		sample.Offsets = append(sample.Offsets, slices.Clone(r.row.Agents[holder].Feedforward(k)))
	}
	if r.jump != 0 {
		m.samples = nil
	}
	m.samples = append(m.samples[max(len(m.samples)+2-m.stacks[0].Cap(), 0):], sample)
}

// shape turns the inputs that the players chose into those that reach the plant.
func (m *modelled) shape(u [][]float64) error {
	// The linear step stands in for the next state, which drops out of the difference between the models.
	now := len(m.samples) - 1
	next := m.samples[now]
	next.State = make([]float64, len(m.extra))
	_ = m.linear.move(next.State, m.samples[now].State, u, 0) // It never fails.
	var forecasts [2]*losses.Forecast
	for i, stack := range m.stacks {
		stack.Clear()
		for _, sample := range append(slices.Clip(m.samples), next) {
			if err := stack.Add(sample); err != nil {
				return err
			}
		}
		var err error
		if forecasts[i], err = m.models[i].Forecast(m.theta, false); err != nil {
			return fmt.Errorf("the model %s cannot move the plant: %w", m.ModelName, err)
		}
	}
	row := func(rows []float64, width int) []float64 { return rows[now*width:][:width] }
	own, plain := forecasts[0], forecasts[1]
	floats.SubTo(m.extra, row(plain.Steps, len(m.extra)), row(own.Steps, len(m.extra)))
	for k, inputs := range own.Inputs {
		if inputs == nil {
			continue
		}
		change := floats.SubTo(make([]float64, len(u[k])), row(inputs, len(u[k])), row(plain.Inputs[k], len(u[k])))
		floats.Add(u[k], change)
		kernel.MatVec(m.extra, -1, m.pushes[k], change)
	}
	return nil
}

func (m *modelled) move(next, x []float64, u [][]float64, time float64) error {
	floats.Add(next, m.extra)
	return m.linear.move(next, x, u, time)
}
