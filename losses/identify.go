package losses

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
)

// Identifiability says how much of θ shows in a player's gain.
type Identifiability struct {
	// Visible counts the independent changes of θ that move the gain.
	Visible int
	// Hidden is a basis of the changes that do not, each with as few entries as elimination gives.
	Hidden [][]float64
	// Condition is the ratio of the strongest visible direction to the weakest, free of
	// units. An error in the gain grows by up to this factor in θ. It is 0 if nothing is visible.
	Condition float64
}

// Identify finds what of theta shows in the player's best response to a fixed gain
// of the other. No excitation can reveal more. The model's sampling is not used.
func Identify(model Model, weights Parameterisation, theta []float64, otherGain mat.Matrix) (Identifiability, error) {
	if weights == nil {
		return Identifiability{}, errors.New("a parameterisation is needed")
	}
	// A best response does not depend on the sampling, so any will do.
	if model.Plant.Dt = 1; model.Plant.Integrator != Discrete {
		model.Plant.Integrator = Euler
	}
	stack, err := NewStack(model, Prediction, 2)
	if err != nil {
		return Identifiability{}, err
	}
	t, err := Problem{Stack: stack, Weights: weights}.task()
	if err != nil {
		return Identifiability{}, err
	}
	n, m, count := t.game.states(), t.game.inputs(1), t.game.count()
	if rows, cols := matrix.Dims(otherGain); len(theta) != count || rows != m || cols != n {
		return Identifiability{}, fmt.Errorf("θ needs %d entries, and the other's gain %d rows and %d columns", count, m, n)
	}
	if err := stack.Push(make([]float64, n), make([]float64, m), matrix.Flat(otherGain)); err != nil {
		return Identifiability{}, err
	}
	var l Linearization
	if err := (&Objective{task: t}).describe(&l, theta); err != nil {
		return Identifiability{}, err
	}
	responses, _ := l.Response.Dims()
	split, err := visible.Analyse(l.Exposure.Slice(0, responses, 0, count), l.Scale, visible.Structural)
	return Identifiability(split), err
}
