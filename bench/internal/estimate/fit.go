package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/visible"
)

// Estimate is the parameters that best explain a record.
type Estimate struct {
	Model Model
	Theta []float64

	// The fields below are set by Finish.

	// Errors are the standard errors, or NaN. Step is the change of Theta that would fit best if it had no bounds.
	Errors, Step []float64
	// Scale is the size of a large change in each parameter.
	Scale []float64
	// Split says which directions of Theta the logs show.
	Split  visible.Split
	Strays Strays

	record *Record
	// pilot holds the whole record, or a sample of a long one. All searching and checking is done on it.
	pilot *batch
	last  *lsq.Linearization
}

// Strays counts the rows that lie far off the model, of those that were looked at, with their first and last time.
type Strays struct {
	Count, Of   int
	First, Last float64
}

const (
	// The noise of an output is taken to be at least coarseFloor of its size while θ is far off, and at last fineFloor.
	// Noise levels that differ by many decades make narrow valleys, so the floor is lowered by stages.
	coarseFloor = 0.1
	fineFloor   = 1e-9
	floorStage  = 100

	// LongestDelay is the longest reaction time, in seconds, for which a sample keeps enough earlier rows.
	LongestDelay = 0.8

	descentSteps = 100
)

// batchRows is how many rows are held at once. It is fewer for a model with many outputs and parameters.
func (r *Record) batchRows(parameters int) int {
	const most, fewest, numbers = 12_000, 1000, 600_000
	return max(min(most, numbers/((r.States+r.Inputs)*(parameters+1))), fewest)
}

// Search fits a model to a record, or to a sample of a long one, from the first start that the model can predict with.
func Search(ctx context.Context, model Model, record *Record, starts ...[]float64) (*Estimate, error) {
	failure := errors.New("there is no first guess")
	for _, start := range starts {
		e := &Estimate{Model: model, Theta: slices.Clone(start), record: record}
		traits := model.Traits(start)
		pieces := record.pieces(max(LongestDelay, 2*traits.Delay, traits.Memory))
		e.pilot = record.newBatch(record.spread(pieces, record.batchRows(len(start))))
		failure = e.refine(ctx)
		if failure == nil || ctx.Err() != nil || errors.As(failure, new(*UnobservableError)) {
			return e, failure
		}
	}
	return nil, fmt.Errorf("no first guess can be fitted from: %w", failure)
}

// refine finds the weighting and θ in turns, until neither moves.
func (e *Estimate) refine(ctx context.Context) error {
	// A step that moves the moments by less than this is a small share of a standard error.
	const rounds, settled = 25, 0.1
	c := care{floor: coarseFloor, keepRuns: true}
	for round := range rounds {
		before := slices.Clone(e.Theta)
		err := e.pilot.weigh(e.Model, e.Theta, c)
		if err == nil {
			e.last, err = e.pilot.descend(ctx, e.Model, e.Theta, descentSteps)
		}
		if err != nil {
			return err
		}
		if !c.keepRuns && (c.floor == fineFloor || !e.pilot.onFloor(c.floor)) && moved(e.last, before, e.Theta) < settled {
			break
		}
		c = care{floor: max(c.floor/floorStage, fineFloor), keepRuns: round == 0}
	}
	return nil
}

// onFloor reports whether the floor, and not the errors, sets the noise of some output.
func (b *batch) onFloor(floor float64) bool {
	for o, size := range b.size {
		if b.scale[o] <= floor*size || b.filter != nil && o < b.record.States && b.noise.process[o] <= floor*size {
			return true
		}
	}
	return false
}

// moved returns how far a change of θ moves the moments.
func moved(l *lsq.Linearization, from, to []float64) float64 {
	step := matrix.AddScaled(mat.NewVecDense(len(to), to), -1, mat.NewVecDense(len(from), from))
	return mat.Norm(matrix.Mul(l.Jacobian, step), 2)
}

// Explains reports whether noise accounts for all that is left, so that no other start or model could do much better.
func (e *Estimate) Explains() bool {
	// The loss is about χ², but the outputs may share their noise, which widens it.
	const margin, rare, pull = 3, 50, 0.1
	// A parameter that has no effect here, such as a limit that is never reached, may have one from another start.
	for a := range e.Theta {
		if mat.Norm(e.last.Jacobian.ColView(a), 1) == 0 {
			return false
		}
	}
	// A search that has stopped at a bound may be in the wrong one of several hollows.
	local, err := lsq.NewModel(e.last, lsq.Weakest, 0)
	if err != nil || e.last.Loss-local.Unexplained*local.Unexplained > pull {
		return false
	}
	strays := e.pilot.strays()
	return e.last.Loss < margin*float64(len(e.last.Residuals)) && rare*strays.Count <= strays.Of
}

// Finish brings in the rows that the search left out, and finds the standard errors and the hidden directions.
func (e *Estimate) Finish(ctx context.Context) (err error) {
	if err := e.findHidden(); err != nil {
		return err
	}
	traits := e.Model.Traits(e.Theta)
	pieces := e.record.pieces(max(traits.Delay, traits.Memory))
	if rowsOf(pieces) > e.record.batchRows(len(e.Theta)) {
		err = e.finishLong(ctx, pieces)
	} else {
		e.Strays = e.pilot.strays()
		e.Errors, e.Step, err = e.pilot.standardErrors(e.Model, e.Theta, e.Split.Visible)
	}
	// On exact logs the search's own tolerance is the larger error.
	const tolerance = fineFloor / 10
	for a, deviation := range e.Errors {
		e.Errors[a] = math.Hypot(deviation, tolerance*e.Scale[a])
	}
	return err
}

// hiddenShare is the share of the strongest direction below which logged digits cannot show one.
const hiddenShare = 1e-8

// findHidden weighs each output by its size. By its noise, an exact one would make all others look like nothing.
func (e *Estimate) findHidden() error {
	even := *e.pilot
	even.scale = slices.Clone(even.scale)
	for o, size := range even.size {
		even.scale[o] = max(even.scale[o], size)
	}
	if even.filter != nil {
		even.noise.process = even.scale[:e.record.States]
		even.filter = even.newFilter(even.noise, even.inflation[0])
	}
	l, err := even.linearize(e.Model, e.Theta)
	if err != nil {
		return err
	}
	e.Scale = lsq.ScaleOf(l)
	e.Split, err = visible.Analyse(l.Jacobian, e.Scale, hiddenShare)
	return err
}

// standardErrors is the jackknife on this batch alone, in the strongest shown directions.
func (b *batch) standardErrors(model Model, theta []float64, shown int) (deviations, step []float64, err error) {
	p, err := b.whitened(model, theta)
	if err != nil {
		return nil, nil, err
	}
	l, err := b.moments(p)
	if err != nil {
		return nil, nil, err
	}
	j := b.newJackknife(l, shown, len(b.Time))
	if j != nil {
		j.add(b, p)
	}
	deviations, step = j.errors(len(theta))
	return deviations, step, nil
}
