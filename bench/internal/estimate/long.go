package estimate

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

// finishLong takes Gauss-Newton steps on all rows, a batch at a time. The pilot's estimate is near, so two are usual.
func (e *Estimate) finishLong(ctx context.Context, pieces []piece) error {
	// After a step of a standard error or so, what is left is of second order.
	const passes, settled = 6, 2
	for range passes {
		j := e.pilot.newJackknife(e.last, e.Split.Visible, rowsOf(pieces))
		l, err := e.pass(ctx, pieces, j)
		if err != nil {
			return err
		}
		e.Errors, e.Step = j.errors(len(e.Theta))
		model, err := lsq.NewModel(l, lsq.Weakest, 0)
		if err != nil {
			return err
		}
		before := e.Theta
		if e.Theta, err = model.Step(e.Model.Space(), before, 1e-3*math.Sqrt(l.Loss)); err != nil {
			return err
		}
		for a := range e.Step {
			e.Step[a] -= e.Theta[a] - before[a]
		}
		if moved(l, before, e.Theta) < settled {
			break
		}
	}
	return nil
}

// pass linearises the moments of all pieces, in memory that does not grow with them.
func (e *Estimate) pass(ctx context.Context, pieces []piece, j *jackknife) (*lsq.Linearization, error) {
	count := len(e.Theta)
	batches := rowsOf(pieces)/e.record.batchRows(count) + 1
	share := rowsOf(pieces) / batches
	var root *mat.Dense
	var scale []float64
	e.Strays = Strays{}
	for len(pieces) > 0 {
		taken, rows := 0, 0
		for ; taken < len(pieces) && rows <= share; taken++ {
			rows += pieces[taken].end - pieces[taken].first
		}
		if taken+2 >= len(pieces) {
			taken = len(pieces) // too few would be left to stand alone
		}
		b := e.record.newBatch(pieces[:taken])
		pieces = pieces[taken:]
		if err := errors.Join(ctx.Err(), b.weighAs(e.pilot, e.Model, e.Theta)); err != nil {
			return nil, err
		}
		p, err := b.whitened(e.Model, e.Theta)
		if err != nil {
			return nil, err
		}
		l, err := b.moments(p)
		if err != nil {
			return nil, err
		}
		if j != nil {
			j.add(b, p)
		}
		var both mat.Dense
		both.Augment(l.Jacobian, mat.NewVecDense(len(l.Residuals), l.Residuals))
		root, scale = matrix.Compress(root, &both), l.Scale
		e.Strays.add(b.strays())
	}
	l := &lsq.Linearization{Residuals: mat.Col(nil, count, root), Scale: scale}
	l.Jacobian = mat.DenseCopyOf(matrix.Block(root, 0, 0, count+1, count))
	l.Loss = math.Pow(mat.Norm(root.ColView(count), 2), 2)
	return l, nil
}
