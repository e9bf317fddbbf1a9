package losses

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/newton"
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
	r, err := newResponse(model)
	if err != nil {
		return Identifiability{}, err
	}
	if weights == nil {
		return Identifiability{}, errors.New("a parameterisation is needed")
	}
	if err := checkWeights(weights, r.n); err != nil {
		return Identifiability{}, err
	}
	_, count := weights.Dims()
	if rows, cols := matrix.Dims(otherGain); len(theta) != count || rows != r.otherM || cols != r.n {
		return Identifiability{}, fmt.Errorf("θ needs %d entries, and the other's gain %d rows and %d columns", count, r.otherM, r.n)
	}
	buffer := newWeightBuffer(weights)
	a, q := make([]float64, r.n*r.n), make([]float64, r.n*r.n)
	crossCost := q
	if r.cross == nil {
		crossCost = nil
	}
	r.face(a, crossCost, matrix.Flat(otherGain), make([]float64, r.otherM*r.n))
	floats.Add(q, buffer.matrix(theta))
	solver := r.newFamily().NewSolver()
	solver.SetA(a)
	if err := solver.Solve(q); err != nil {
		return Identifiability{}, err
	}
	directions := make([][]float64, count)
	for k := range directions {
		directions[k] = slices.Clone(buffer.derivative(theta, k))
	}
	sensitivity, scale, _, err := exposure(solver, directions, model.B)
	if err != nil {
		return Identifiability{}, err
	}
	split, err := visible.Analyse(sensitivity, scale, visible.Structural)
	return Identifiability(split), err
}

// exposure returns ∂(BᵀP)/∂θ for the given input matrices, with each row divided by
// its unit, and each parameter's scale. The value matrix P sets the states' sizes.
func exposure(solver *newton.Solver, directions [][]float64, inputs ...mat.Matrix) (sensitivity *mat.Dense, scale, units []float64, err error) {
	n, _ := inputs[0].Dims()
	dp, diagonal := make([]float64, n*n), make([]float64, n)
	solver.P(dp)
	for i := range diagonal {
		diagonal[i] = math.Abs(dp[i*n+i])
	}
	visible.FillZeros(diagonal)
	rate := solver.Rate()
	var probes []float64
	for _, b := range inputs {
		for _, column := range matrix.Rows(b.T()) {
			length := 1e-300
			for i, v := range column {
				length += v * v * diagonal[i]
			}
			for _, size := range diagonal {
				units = append(units, math.Sqrt(length)*math.Sqrt(size))
			}
			probes = append(probes, column...)
		}
	}
	sensitivity, scale = mat.NewDense(len(probes), len(directions), nil), make([]float64, len(directions))
	column := make([]float64, len(probes))
	for k, direction := range directions {
		if err := solver.Lyapunov(dp, direction, false); err != nil {
			return nil, nil, nil, err
		}
		clear(column)
		kernel.MatMat(column, 1, probes, dp, len(probes)/n, n)
		floats.Div(column, units)
		sensitivity.SetCol(k, column)
		scale[k] = rate * visible.Scale(direction, diagonal)
	}
	return sensitivity, scale, units, nil
}
