package estimate

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
)

var errNotFinite = errors.New("the model's errors on the logs are not finite; check the guesses and the units")

// whitened returns the model's errors and their slopes, scaled to unit noise.
func (b *batch) whitened(model Model, theta []float64) (*Prediction, error) {
	p, _, err := b.residuals(model, theta, true)
	if err != nil {
		return nil, err
	}
	b.whiten(p.Values)
	for _, slope := range p.Slopes {
		b.whiten(slope)
	}
	return p, nil
}

// project returns the moments: each output's component along each of its instruments.
func (b *batch) project(signals Signals) (moments []float64) {
	for o, series := range signals {
		for _, instrument := range b.instruments[b.channelOf(o)] {
			moments = append(moments, floats.Dot(instrument, series))
		}
	}
	return moments
}

// moments sets out the least-squares problem. At the truth, each of its residuals is noise of about unit size.
func (b *batch) moments(p *Prediction) (*lsq.Linearization, error) {
	l := &lsq.Linearization{Residuals: b.project(p.Values), Scale: p.Scale}
	// Rows of zeros give the Jacobian as many as it has columns.
	l.Residuals = append(l.Residuals, make([]float64, max(len(p.Slopes)-len(l.Residuals), 0))...)
	l.Jacobian = mat.NewDense(len(l.Residuals), len(p.Slopes), nil)
	for k, slope := range p.Slopes {
		for i, v := range b.project(slope) {
			l.Jacobian.Set(i, k, v)
		}
	}
	// A search ignores what is within a few times Rounding, so it ends a hundredth of a standard error from the best fit.
	const negligible = 0.002
	l.Rounding = slices.Repeat([]float64{negligible}, len(l.Residuals))
	l.Loss = floats.Dot(l.Residuals, l.Residuals)
	if !kernel.Finite(l.Loss, matrix.MaxAbs(l.Jacobian)) {
		return nil, errNotFinite
	}
	return l, nil
}

// linearize is the problem at θ under the present weighting. That weighting does not depend on θ, so the Jacobian is
// exact, and a line search can trust the loss.
func (b *batch) linearize(model Model, theta []float64) (*lsq.Linearization, error) {
	p, err := b.whitened(model, theta)
	if err != nil {
		return nil, err
	}
	return b.moments(p)
}

// descend improves θ in place under the present weighting, by at most so many steps of damped Gauss-Newton.
func (b *batch) descend(ctx context.Context, model Model, theta []float64, steps int) (*lsq.Linearization, error) {
	l, _, err := lsq.Minimise(model.Space(), theta, func(theta []float64) (*lsq.Linearization, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return b.linearize(model, theta)
	}, lsq.Settings{Iterations: steps, Damping: 1e-3, Stall: 1e-4})
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return l, err
}
