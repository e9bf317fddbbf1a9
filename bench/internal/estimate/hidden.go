package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
)

// UnobservableError says that a state that is not logged does not show in those that are.
type UnobservableError struct{ State int }

func (e *UnobservableError) Error() string {
	return "a state that is not logged cannot be inferred from those that are"
}

// inferHidden fills in the hidden states at a new θ. The first time, it takes all motion for process noise.
func (b *batch) inferHidden(model Model, theta []float64, floor float64) (err error) {
	if b.noise.rate, err = b.measureRate(model, theta, b.errors); err != nil {
		return err
	}
	if b.size == nil {
		b.measureSizes()
		if err := b.sizeHidden(); err != nil {
			return err
		}
		n := b.record.States
		b.noise.process, b.noise.sensor = slices.Clone(b.size[:n]), make([]float64, n)
		for j := range n {
			b.noise.sensor[j] = b.size[j] / 2
			if !b.record.Logged(j) {
				b.noise.process[j] = max(b.size[j], b.rms(b.errors[j], j)) // the first guess may be far off
			}
		}
		b.scale, b.inflation[0] = slices.Clone(b.size), make([]float64, len(b.Time))
		b.bound(b.noise, floor)
	}
	return b.settle(model, theta)
}

// sizeHidden gives each hidden state the size at which it would explain the change of a state that it drives.
// It reports a state that the logged ones do not show.
func (b *batch) sizeHidden() error {
	n := b.record.States
	extent := make([]float64, n)
	var shown [][]float64
	for j := range n {
		if b.record.Logged(j) {
			extent[j] = max(b.rms(b.column(b.X, j), j), b.size[j])
			shown = append(shown, matrix.Identity(n).RawRowView(j))
		}
	}
	for range b.record.Hidden {
		for _, k := range b.record.Hidden {
			driven, strongest := -1, 0.0
			for j := 0; j < n && extent[k] == 0; j++ {
				effect := math.Abs(b.noise.rate[j*n+k]) * b.record.Step
				if extent[j] > 0 && effect/b.size[j] > strongest {
					driven, strongest = j, effect/b.size[j]
				}
			}
			if driven >= 0 {
				extent[k] = 1 / strongest
				b.size[k] = extent[k] * b.size[driven] / extent[driven]
			}
		}
	}
	if k := slices.Index(extent, 0); k >= 0 {
		return &UnobservableError{State: k}
	}
	// The rows of the observability matrix, in units of the states' extents, must span them all.
	const rounding = 1e-7
	rate := slices.Clone(b.noise.rate)
	for at := range rate {
		rate[at] *= extent[at%n] / extent[at/n]
	}
	for i := 0; i < len(shown) && len(shown) < n; i++ {
		next := make([]float64, n)
		kernel.MatTVec(next, 1, rate, shown[i])
		if length := floats.Norm(next, 2); removeFrom(next, shown) > rounding*length {
			floats.Scale(1/floats.Norm(next, 2), next)
			shown = append(shown, next)
		}
	}
	for _, k := range b.record.Hidden {
		if removeFrom(matrix.Identity(n).RawRowView(k), shown) > math.Sqrt(rounding) {
			return &UnobservableError{State: k}
		}
	}
	return nil
}

// fill moves the hidden states to their likeliest values, and returns the residuals there. The filter's
// picture of the model is not exact, so it repeats until the move is small.
func (b *batch) fill(model Model, theta []float64, errors Signals) (_, inputs Signals, err error) {
	const iterations, enough = 12, 0.01
	n, f := b.record.States, b.newFilter(b.noise, b.inflation[0])
	for range iterations {
		d, moved := f.smooth(errors), 0.0
		for _, j := range b.record.Hidden {
			for at := j; at < len(d); at += n {
				b.X[at] -= d[at]
			}
			moved = max(moved, b.rms(b.column(d, j), j)/b.noise.process[j])
		}
		var p *Prediction
		if p, inputs, err = b.residuals(model, theta, false); err != nil {
			return nil, nil, err
		}
		errors = p.Values
		if moved < enough {
			break
		}
	}
	return errors, inputs, nil
}
