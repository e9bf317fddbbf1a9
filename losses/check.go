package losses

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/internal/kernel"
)

// Finding is what [Check] found of one engine.
type Finding struct {
	// Verdict is a pass only if both reports are, and Reason says why.
	Verdict gradcheck.Verdict
	Reason  string
	// Part names the part of the problem, or of the engine, that causes a failure.
	Part string
	// LeftOut is why the engine cannot be held to this problem, as with [ErrNoDerivation]. Nothing else is set then.
	LeftOut error

	// Loss and Gradient are the engine's, and GradientError is that of [Objective.GradientError].
	Loss                    float64
	Gradient, GradientError []float64
	// OfGradient judges the gradient. OfJacobian judges the Jacobians of the errors, the one-step errors
	// and the predicted inputs, through one random combination of all their rows.
	OfGradient, OfJacobian gradcheck.Report
}

// Check holds each engine's gradient and Jacobians at theta against differences of the model's values. That
// witness runs no derivative rule, so it sees a mistake even where all engines share it. With no engine,
// it checks [Implicit]. It costs about sixty evaluations for each parameter, which the engines share.
//
// The error is nil only if an engine passes, and all others pass or are left out. Otherwise it names the part
// that is wrong: a parameterisation's Derivative, an op of a Bind, a Predictor or a Loss, or the engine itself.
// The findings, one for each engine, are nil only if no check could be made. Choose a theta away from
// the minimum, where the gradient is zero, and from kinks, such as a delay of a whole number of samples.
func Check(ctx context.Context, problem Problem, theta []float64, engines ...Engine) ([]Finding, error) {
	if len(engines) == 0 {
		engines = []Engine{Implicit()}
	}
	w, err := newWitness(ctx, problem, theta)
	if err != nil {
		return nil, err
	}
	findings := make([]Finding, len(engines))
	var objections, leftOut []error
	for i, engine := range engines {
		f := w.examine(problem, engine)
		switch findings[i] = f; {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case f.LeftOut != nil:
			leftOut = append(leftOut, f.LeftOut)
		case f.Verdict == gradcheck.Fail:
			objections = append(objections, fmt.Errorf("fail: %s; the fault is in %s", f.Reason, f.Part))
		case f.Verdict != gradcheck.Pass:
			objections = append(objections, fmt.Errorf("inconclusive: %s", f.Reason))
		}
	}
	if len(leftOut) == len(engines) {
		objections = leftOut
	}
	return findings, errors.Join(objections...)
}

// examine judges one engine. One that fails to run is inconclusive.
func (w *witness) examine(problem Problem, engine Engine) Finding {
	f := Finding{Gradient: make([]float64, len(w.theta))}
	objective, err := NewObjective(problem, engine, 0)
	if errors.Is(err, ErrNoDerivation) {
		return Finding{LeftOut: err}
	}
	if err == nil {
		f.Loss, err = objective.Gradient(f.Gradient, w.theta)
	}
	if err != nil {
		return Finding{Reason: err.Error()}
	}
	f.GradientError = slices.Clone(objective.GradientError())
	if err := w.judge(&f, objective, leastTolerance); err != nil {
		f.Reason = "the Jacobian: " + err.Error()
		return f
	}
	if f.GradientError != nil && f.Verdict == gradcheck.Fail && w.mayHaveKinks() {
		return Finding{LeftOut: errors.New("its steps are too long for a kink of the model near this point")}
	}
	if f.Verdict == gradcheck.Fail && w.mayHaveKinks() && !failsClearly(f.OfGradient) && !failsClearly(f.OfJacobian) {
		f.Verdict, f.Reason = gradcheck.Inconclusive, "the model has a kink at this point; check at another"
	}
	if f.Verdict == gradcheck.Fail && !w.excusesRounding(&f, objective) {
		f.Part = w.blame()
	}
	return f
}

const (
	// An engine of differences is held to ownErrorSafety times the error that it claims, within these bounds.
	ownErrorSafety, leastTolerance, mostTolerance = 1000, 1e-6, 0.1
	// Its Jacobians come from one step size and claim no error, so they are held to four digits.
	stencilTolerance = 1e-4
)

// failsClearly reports whether a report's failure holds even at a kink. There each sample takes the slope of its own
// side, while the samples' jumps cancel in a sum. So a gap can be many times the jump that the differences measure.
func failsClearly(report gradcheck.Report) bool {
	const cancellation = 1000
	blurred := false
	for _, e := range report.Entries {
		if gap := math.Abs(e.Given - e.Numeric); gap > e.Allowed {
			if gap > cancellation*e.Error {
				return true
			}
			blurred = true
		}
	}
	return report.Verdict == gradcheck.Fail && !blurred
}

// excusesRounding makes a narrow failure inconclusive if the engine's loss itself has lost digits, as that of
// unrolled does on an ill-conditioned equation. Its derivatives have then lost more, though their rules are right.
func (w *witness) excusesRounding(f *Finding, objective *Objective) bool {
	const lostDigits, narrow = 1e-11, 1e-4
	loss, again := w.at(w.theta).loss, *f
	gap := math.Abs(f.Loss-loss) / math.Abs(loss)
	if !(gap > lostDigits) || w.judge(&again, objective, narrow) != nil || again.Verdict == gradcheck.Fail {
		return false
	}
	f.Verdict = gradcheck.Inconclusive
	f.Reason = fmt.Sprintf("the engine loses digits on this problem: its loss is %.0e off, "+
		"and its derivatives are right to %.0e alone", gap, narrow)
	return true
}

func (w *witness) judge(f *Finding, objective *Objective, tolerance float64) error {
	ofLoss, ofSignals := w.problems()
	ofLoss.Gradient, ofLoss.Tolerance, ofSignals.Tolerance = f.Gradient, tolerance, tolerance
	model, err := objective.model(w.task.rows)
	if err != nil {
		return err
	}
	if ofSignals.Gradient, err = w.combinedSlopes(model); err != nil {
		return err
	}
	if size := kernel.MaxAbs(f.Gradient); f.GradientError != nil && size > 0 {
		claimed := ownErrorSafety * kernel.MaxAbs(f.GradientError) / size
		ofLoss.Tolerance = min(max(claimed, tolerance), mostTolerance)
		ofSignals.Tolerance = max(ofLoss.Tolerance, stencilTolerance)
	} else if f.GradientError == nil {
		// The residuals and the Jacobian that a least-squares rule gets must give the gradient, as 2·Jᵀr.
		l, err := objective.Linearize(w.theta)
		if err != nil {
			return err
		}
		ofLoss.Forward = func(direction []float64) (slope float64, _ error) {
			for i, r := range l.Residuals {
				slope += 2 * r * floats.Dot(l.Jacobian.RawRowView(i), direction)
			}
			return slope, nil
		}
	}
	f.OfGradient, f.OfJacobian = gradcheck.Check(ofLoss), gradcheck.Check(ofSignals)
	f.conclude()
	return nil
}

// conclude takes the worse of the two reports.
func (f *Finding) conclude() {
	f.Verdict, f.Reason = f.OfGradient.Verdict, f.OfGradient.Reason
	if f.Verdict == gradcheck.Fail || f.OfJacobian.Verdict == gradcheck.Pass {
		return
	}
	if f.Verdict == gradcheck.Pass || f.OfJacobian.Verdict == gradcheck.Fail {
		f.Verdict, f.Reason = f.OfJacobian.Verdict, "in the Jacobian, "+f.OfJacobian.Reason
	}
}
