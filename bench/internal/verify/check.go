package verify

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// leftOut is the verdict on an engine that cannot be held to the model. It neither passes nor fails a check.
const leftOut = "left out"

// Judgement is the verdict on one engine's derivatives, or on a gradient from elsewhere.
type Judgement struct {
	// Gradient is a symmetric matrix for a window's q, and one row of parameters for a sample of a run.
	Gradient scenario.Matrix `json:"gradient"`
	// Gradients has the gradient to each key of --wrt that the engine covers, in the shape of that key.
	Gradients map[string]scenario.Matrix `json:"gradients,omitempty"`
	// Gap is the largest difference from the reference gradient, over that one's largest entry.
	Gap *float64 `json:"gap"`
	// Verdict is pass, fail, inconclusive or "left out", and Reason says why.
	Verdict string `json:"verdict"`
	Reason  string `json:"reason"`
	// Jacobian is the verdict on the engine's Jacobians alone.
	Jacobian string `json:"jacobian,omitempty"`
	// Part names the part of the model, or of the engine, that causes a failure.
	Part string `json:"part,omitempty"`
	// Mistake names the usual mistake that explains a failure, if one does.
	Mistake string `json:"mistake,omitempty"`
	// Order is that of the Taylor remainder: 2 for a right gradient, 1 for a wrong one, and 0 if rounding hides it.
	Order float64 `json:"taylor_order"`
	// OwnError is the numeric engine's estimate of its gap.
	OwnError *float64 `json:"own_error,omitempty"`

	verdict gradcheck.Verdict
	// report is on the gradient, and failure on whatever failed.
	report, failure gradcheck.Report
}

// Case is every engine's derivatives of one loss at one point.
type Case struct {
	// Loss is the value that is differentiated.
	Loss float64 `json:"loss"`
	// Reference is what each gap is from: analytic, or differences where analytic is left out or fails.
	Reference string `json:"reference"`
	// Engines has the verdict on each engine, by its name.
	Engines map[string]*Judgement `json:"engines"`
	// Against is the verdict on the gradient of --against.
	Against *Judgement `json:"against,omitempty"`

	reference []float64
}

// checkCase holds every engine against differences. arrange gives a gradient of θ the shape that it is reported in.
func checkCase(
	ctx context.Context, problem losses.Problem, theta []float64, arrange func([]float64) scenario.Matrix,
) (*Case, error) {
	names := catalog.Engines.Names()
	engines := make([]losses.Engine, len(names))
	for i, name := range names {
		engines[i] = catalog.Engines.Get(name)
	}
	// Where there are findings, they say all that the error does.
	findings, err := losses.Check(ctx, problem, theta, engines...)
	if findings == nil {
		return nil, err
	}
	flat := func(gradient []float64) []float64 { return slices.Concat(arrange(gradient)...) }
	c := &Case{Engines: map[string]*Judgement{}}
	analytic := findings[slices.Index(names, "analytic")]
	if analytic.Gradient != nil && analytic.Verdict != gradcheck.Fail {
		c.Loss, c.Reference, c.reference = analytic.Loss, "analytic", flat(analytic.Gradient)
	} else if i := slices.IndexFunc(findings, func(f losses.Finding) bool { return f.OfGradient.Entries != nil }); i >= 0 {
		differences := make([]float64, len(theta))
		for _, entry := range findings[i].OfGradient.Entries {
			differences[entry.Index] = entry.Numeric
		}
		c.Loss, c.Reference, c.reference = findings[i].Loss, "differences", flat(differences)
	} else {
		return nil, fmt.Errorf("no engine has a gradient here: %w", err)
	}
	for i, f := range findings {
		j := judgementOf(f)
		if f.Gradient != nil {
			j.Gradient, j.Gap = arrange(f.Gradient), loop.Number(gap(flat(f.Gradient), c.reference))
		}
		if f.GradientError != nil {
			j.OwnError = loop.Number(kernel.MaxAbs(flat(f.GradientError)) / kernel.MaxAbs(c.reference))
		}
		c.Engines[names[i]] = j
	}
	return c, nil
}

func judgementOf(f losses.Finding) *Judgement {
	if f.LeftOut != nil {
		return &Judgement{Verdict: leftOut, Reason: f.LeftOut.Error()}
	}
	j := &Judgement{
		Verdict: f.Verdict.String(), Reason: f.Reason, Jacobian: f.OfJacobian.Verdict.String(), Part: f.Part,
		Order: f.OfGradient.Order, verdict: f.Verdict, report: f.OfGradient, failure: f.OfGradient,
	}
	if f.OfGradient.Verdict != gradcheck.Fail {
		j.failure = f.OfJacobian
		j.failure.Reason = f.Reason
	}
	j.Mistake = j.failure.Mistake
	return j
}

func gap(got, want []float64) float64 {
	return matrix.Gap(mat.NewVecDense(len(got), got), mat.NewVecDense(len(want), want))
}

// worse reports whether a verdict outweighs another: a failure all others, and an inconclusive one a pass.
func worse(verdict, than gradcheck.Verdict) bool {
	return verdict != than && (verdict == gradcheck.Fail || than == gradcheck.Pass)
}

// verdict fails if any derivative does, and passes only if all do that are not left out.
func (c *Case) verdict() (worst gradcheck.Verdict, why string) {
	worst = gradcheck.Pass
	for name, j := range c.judgements() {
		if j.Verdict != leftOut && worse(j.verdict, worst) {
			worst, why = j.verdict, fmt.Sprintf("%s: %s", name, j.Reason)
			if j.Part != "" {
				why += "; the fault is in " + j.Part
			}
		}
	}
	return worst, why
}

func (c *Case) judgements() iter.Seq2[string, *Judgement] {
	return func(yield func(string, *Judgement) bool) {
		for _, name := range catalog.Engines.Names() {
			if !yield(name, c.Engines[name]) {
				return
			}
		}
		if c.Against != nil {
			yield("yours", c.Against)
		}
	}
}
