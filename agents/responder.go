package agents

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// responder follows a player's best response to the other's gain.
type responder struct {
	model                            losses.Model // read only by the first response
	plant, otherB, cross, gain, work []float64
	a, q                             *mat.Dense
	tracker                          *riccati.Tracker
}

func newResponder(model losses.Model) *responder {
	n, m := model.OtherB.Dims()
	r := &responder{
		model: model, plant: matrix.Flat(model.Plant.A), otherB: matrix.Flat(model.OtherB),
		gain: make([]float64, m*n), work: make([]float64, m*n), a: mat.NewDense(n, n, nil), q: mat.NewDense(n, n, nil),
	}
	if !matrix.IsNil(model.Cross) {
		r.cross = matrix.Flat(model.Cross)
	}
	return r
}

func (r *responder) respond(cost, otherGain mat.Matrix) (_ mat.Matrix, err error) {
	n, _ := cost.Dims()
	matrix.Pack(r.gain, otherGain)
	matrix.Pack(matrix.Data(r.q), cost)
	copy(matrix.Data(r.a), r.plant)
	kernel.MatMat(matrix.Data(r.a), -1, r.otherB, r.gain, n, n)
	if r.cross != nil {
		kernel.AddCongruence(matrix.Data(r.q), r.gain, r.cross, r.work, n)
	}
	if r.tracker == nil {
		r.tracker, err = riccati.NewTracker(riccati.Game{A: r.a, Players: []riccati.Player{{B: r.model.B, Q: r.q, R: r.model.R}}})
	} else {
		err = r.tracker.Update(r.a, r.q)
	}
	if err != nil {
		return nil, fmt.Errorf("the agent's own best response: %w", err)
	}
	return r.tracker.K(0), nil
}
