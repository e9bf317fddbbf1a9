package ilq

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
)

// Sensitivity sets dst to the derivative by θ of the input that Respond has just found, with a row for each input.
//
// The response makes the Hamiltonian stationary at every step. By the implicit function theorem, its change solves the
// LQ problem of the last Newton step with other linear terms: the drift ∂step/∂θ, and the gradient ∂²H/∂z∂θ. The
// Riccati recursion is therefore done already, and one backward pass over those terms remains.
func (r *Responder) Sensitivity(dst []float64) error {
	theta := r.evaluator.Theta
	n, own, count, steps := r.n, r.count, len(theta), len(r.path.Inputs)
	// value is the derivative of the cost to go's gradient, and slopes that of the stage's, by x and then the input.
	value, slopes := make([]float64, n*count), make([]float64, (n+own)*count)
	drift, mixed := make([]float64, n*count), make([]float64, (n+r.m)*count)
	byState, byInput := slopes[:n*count], slopes[n*count:]
	r.terminal.Read(2, value)
	for i := steps - 1; i >= 0; i-- {
		r.mixed.Run(r.path.States[i], r.path.Inputs[i], theta, []float64{r.time(r.path, i), r.dt}, r.costates[i+1])
		r.mixed.Read(0, drift)
		r.mixed.Read(1, mixed)
		r.eliminateRows(slopes, mixed, count, r.path.Gains[i])
		addTransposed(value, 1, r.problem.Values[i+1][0].Hessian, drift, count)
		addTransposed(byState, 1, r.problem.Stages[i].A, value, count)
		addTransposed(byInput, 1, r.problem.Stages[i].B, value, count)
		copy(value, byState)
		addTransposed(value, -1, r.problem.Gains[i], byInput, count)
	}
	change := mat.NewDense(own, count, dst)
	factor, err := r.curvature(0)
	if err != nil {
		return err
	}
	_ = factor.SolveTo(change, mat.NewDense(own, count, byInput)) // It only warns of a large condition number.
	change.Scale(-1, change)
	if !kernel.Finite(dst...) {
		return &NotFiniteError{Player: r.player, Derivative: true, Time: r.path.Time}
	}
	return nil
}

// curvature factorises the Hessian of the cost to go in the player's input at one step, R + BᵀPB.
func (r *Responder) curvature(step int) (*mat.Cholesky, error) {
	n, own, stage := r.n, r.count, r.problem.Stages[step]
	hessian, weighted := make([]float64, own*own), make([]float64, n*own)
	for i := range own {
		copy(hessian[i*own:], stage.Hessians[0][(n+i)*(n+own)+n:][:own])
	}
	addTransposed(weighted, 1, r.problem.Values[step+1][0].Hessian, stage.B, own)
	addTransposed(hessian, 1, stage.B, weighted, own)
	var factor mat.Cholesky
	if !factor.Factorize(mat.NewSymDense(own, hessian)) {
		return nil, ErrNoMinimum
	}
	return &factor, nil
}

// addTransposed adds scale·aᵀ·b to dst, where dst and b have cols columns.
func addTransposed(dst []float64, scale float64, a, b []float64, cols int) {
	height := len(dst) / cols
	for at, v := range b {
		if v != 0 {
			row, col := at/cols, at%cols
			for i, entry := range a[row*height:][:height] {
				dst[i*cols+col] += scale * entry * v
			}
		}
	}
}
