// Package kalman is the filter behind rules.Kalman, whose doc comment gives its equations.
package kalman

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// priorWidth is the prior's deviation, in units of the parameters' scale.
const priorWidth = 2

// Filter estimates θ.
type Filter struct {
	process, measurement []float64
	forgetting           float64
	guess                []float64

	mean, deviations []float64
	root             *mat.Dense // of the information
	origin           []float64  // where root was linearised
	hidden           [][]float64
	whitener         *whitener
	alarms           [2]*alarm
	elapsed          int
}

// New returns a filter that starts at theta, for noise with the given deviations.
func New(theta, process, measurement []float64, forgetting float64) *Filter {
	f := &Filter{
		process: slices.Clone(process), measurement: slices.Clone(measurement), forgetting: forgetting,
		guess: slices.Clone(theta), mean: slices.Clone(theta), origin: slices.Clone(theta),
	}
	f.resetAlarms()
	return f
}

// Update takes in the newest transition, and sets theta to the mean.
func (f *Filter) Update(theta []float64, problem Problem) error {
	before := slices.Clone(f.mean)
	update, err := f.advance(problem)
	if err != nil {
		f.mean, f.whitener = before, nil
		return err
	}
	copy(theta, f.mean)
	if listener, ok := problem.(Listener); ok {
		listener.Listen(update)
	}
	return nil
}

func (f *Filter) advance(problem Problem) (update Update, err error) {
	newest, err := problem.Transitions(f.mean, 1)
	if err != nil {
		return update, err
	}
	_, elapsed := problem.History()
	update = Update{Carry: f.relinearise(problem, newest), Fresh: f.whitener == nil || elapsed != f.elapsed+1, Restarted: f.root == nil}
	if f.elapsed = elapsed; update.Fresh {
		if err := f.resetWhitener(newest); err != nil {
			return update, err
		}
	}
	l, err := f.whitener.whiten(newest, f.deviations)
	if err != nil {
		return update, err
	}
	belief, err := f.combine(l, f.root)
	if err != nil {
		return update, err
	}
	newRows, before := belief.U.Slice(0, len(l.Residuals), 0, len(f.mean)), slices.Clone(f.mean)
	if evidence, rings := f.listen(l, belief, matrix.Dot(newRows, newRows)); !rings {
		f.mean, err = belief.Step(SpaceOf(problem), f.mean, 0)
	} else if l, err = f.restart(problem, evidence); err == nil {
		update.Restarted, before = true, slices.Clone(f.mean)
		belief, err = f.combine(l, nil)
	}
	if err != nil {
		return update, err
	}
	f.root, update.Spread = belief.Root(), belief.Spread()
	f.deviations = matrix.RowLengths(update.Spread)
	if update.Restarted || len(f.hidden) > 0 {
		if f.hidden, err = lsq.Hidden(l); err != nil {
			return update, err
		}
	}
	if len(f.hidden) > 0 {
		err = lsq.Anchor(SpaceOf(problem), f.mean, l, f.guess)
	}
	f.whitener.follow(before, f.mean)
	update.Process, update.Measurement = f.whitener.process, f.whitener.measurement
	update.Theta = matrix.Scaled(-1, matrix.Mul(update.Spread, newRows.T(), f.whitener.whitening))
	update.Noise = matrix.AddScaled(f.whitener.gain, 1, matrix.Mul(f.whitener.sensitivity(), update.Theta))
	return update, err
}

func (f *Filter) resetWhitener(t *losses.Transitions) (err error) {
	n, _ := t.Phi.Dims()
	f.whitener, err = newWhitener(f.process, f.measurement, n, len(f.mean))
	return err
}

// relinearise moves the information to the mean once that has gone 1 % from where it was
// linearised. It returns what that does to an error of θ, or nil. Without it, the turning
// of the well-known directions would pass for knowledge of the others.
func (f *Filter) relinearise(problem Problem, here *losses.Transitions) *mat.Dense {
	moved := floats.SubTo(make([]float64, len(f.mean)), f.mean, f.origin)
	if floats.Div(moved, lsq.ScaleOf(plain(here))); f.root == nil || kernel.MaxAbs(moved) < 0.01 {
		return nil
	}
	there, err := problem.Transitions(f.origin, 1)
	if copy(f.origin, f.mean); err != nil {
		return nil
	}
	forward, ok := lsq.Transport(plain(there), plain(here))
	back, backOK := lsq.Transport(plain(here), plain(there))
	if !ok || !backOK {
		return nil
	}
	f.root = matrix.Mul(f.root, forward)
	return back
}

// combine stacks the innovations, the fading old information, if any, and the prior that takes its place.
func (f *Filter) combine(l *lsq.Linearization, old *mat.Dense) (*lsq.Model, error) {
	rows, priorShare := matrix.Rows(l.Jacobian), 1.0
	if old != nil {
		rows, priorShare = append(rows, matrix.Rows(matrix.Scaled(math.Sqrt(f.forgetting), old))...), 1-f.forgetting
	}
	for k, scale := range lsq.ScaleOf(l) {
		row := make([]float64, len(f.mean))
		row[k] = math.Sqrt(priorShare) / (priorWidth * scale)
		rows = append(rows, row)
	}
	residuals := make([]float64, len(rows))
	copy(residuals, l.Residuals)
	return lsq.NewModel(&lsq.Linearization{Residuals: residuals, Jacobian: matrix.FromRows(rows), Scale: l.Scale}, 0, 0)
}

// StandardErrors is infinite for a parameter that a hidden direction changes.
func (f *Filter) StandardErrors() []float64 {
	deviations := slices.Clone(f.deviations)
	for k := range deviations {
		if slices.ContainsFunc(f.hidden, func(direction []float64) bool { return direction[k] != 0 }) {
			deviations[k] = math.Inf(1)
		}
	}
	return deviations
}
