package verify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/internal/diff"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/losses"
)

const (
	// liveStep is the step of the quick differences, as a share of each parameter's scale.
	// Their error is then near its square for truncation, and near 1e-14 over it for the solvers' rounding.
	liveStep = 1e-4
	// safety widens an estimate of an error into a bound.
	safety = 10
	// liveResolution is the largest relative bound at which an agreement counts as one.
	liveResolution = 1e-4
)

// slope compares a derivative along one step with the differences over it.
type slope struct{ gap, size, uncertainty float64 }

func (s slope) agrees() bool   { return s.gap <= liveTolerance*s.size+safety*s.uncertainty }
func (s slope) resolved() bool { return safety*s.uncertainty < liveResolution*s.size }

// direction returns a random step. It leaves alone an unknown that it would take past a bound.
func (l *Live) direction(objective *losses.Objective, theta, scale []float64) []float64 {
	step := make([]float64, len(theta))
	for a := range step {
		step[a] = liveStep * scale[a] * math.Copysign(0.5+l.random.Float64(), l.random.NormFloat64())
	}
	unknowns := objective.Unknowns()
	for i, u := range unknowns {
		a := len(theta) - len(unknowns) + i
		if lower, upper := u.Bounds(); min(theta[a]-lower, upper-theta[a]) <= 2*math.Abs(step[a]) {
			step[a] = 0
		}
	}
	return step
}

// slopesAlong compares the gradient, and the Jacobian of the one-step errors, with differences over a step.
// Neither is resolved where the model has no solution on one side.
func slopesAlong(
	objective *losses.Objective, theta, step, gradient []float64, linear *losses.Linearization,
) ([2]slope, error) {
	var ofLoss, ofErrors diff.Stencil
	moved := make([]float64, len(theta))
	for place := range ofLoss {
		floats.AddScaledTo(moved, theta, float64(place-diff.Centre), step)
		loss, lossErr := objective.Loss(moved)
		forecast, err := objective.Forecast(moved, false)
		if lossErr != nil || err != nil {
			return [2]slope{}, nil //nolint:nilerr // The edge of the domain is no fault, and these count as skipped.
		}
		ofLoss[place], ofErrors[place] = []float64{loss}, slices.Clone(forecast.Steps)
	}
	forecast, err := objective.Forecast(theta, true)
	if err != nil {
		return [2]slope{}, err
	}

	// The loss is Σ r², so the residuals' rounding bounds its own.
	lossRounding := 0.0
	for i, level := range linear.Rounding {
		lossRounding += level * (2*math.Abs(linear.Residuals[i]) + level)
	}
	rows := make([][]float64, len(forecast.Steps))
	for i := range rows {
		rows[i] = forecast.StepJacobian.RawRowView(i)
	}
	return [2]slope{
		compare(&ofLoss, [][]float64{gradient}, step, lossRounding),
		compare(&ofErrors, rows, step, kernel.MaxAbs(linear.Rounding)),
	}, nil
}

// compare holds each row of a Jacobian, times the step, against the stencil's slope.
func compare(stencil *diff.Stencil, jacobian [][]float64, step []float64, rounding float64) slope {
	differences, uncertainty := stencil.Slope()
	s := slope{size: kernel.MaxAbs(differences), uncertainty: uncertainty + rounding}
	for i, row := range jacobian {
		// A sum that cancels is as exact as its terms are, so those give the size.
		terms := 0.0
		for a, entry := range row {
			terms += math.Abs(entry * step[a])
		}
		s.gap, s.size = max(s.gap, math.Abs(floats.Dot(row, step)-differences[i])), max(s.size, terms)
	}
	return s
}
