package verify

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Judgement is the verdict on one gradient.
type Judgement struct {
	// Gradient is a symmetric matrix for a window, and one row of parameters otherwise.
	Gradient scenario.Matrix `json:"gradient"`
	// Gap is the largest difference from the analytic gradient, over that one's largest entry.
	Gap     *float64 `json:"gap"`
	Verdict string   `json:"verdict"`
	Reason  string   `json:"reason"`
	Mistake string   `json:"mistake,omitempty"`
	Order   float64  `json:"taylor_order"`
	// OwnError is the numeric engine's estimate of its gap.
	OwnError *float64 `json:"own_error,omitempty"`

	report gradcheck.Report
}

// Case is every engine's gradient of one loss at one point.
type Case struct {
	Loss    float64               `json:"loss"`
	Engines map[string]*Judgement `json:"engines"`
	Against *Judgement            `json:"against,omitempty"`

	// check is the problem without a gradient, and reference the analytic one.
	check     gradcheck.Problem
	reference []float64
}

// layout relates the point of a check to θ.
type layout struct {
	columns           int
	symmetric         bool
	toTheta, gradient func([]float64) []float64
}

// symmetricLayout checks in the entries of Q, for the parameters of losses.Full.
func symmetricLayout(n int) layout {
	full := losses.Full(n)
	return layout{
		columns: n, symmetric: true,
		toTheta: func(x []float64) []float64 {
			theta := make([]float64, n*(n+1)/2)
			_ = full.Parameters(theta, mat.NewSymDense(n, x)) // never fails
			return theta
		},
		gradient: func(g []float64) []float64 {
			// A parameter that sets two mirrored entries has twice that entry of G.
			twice := mat.NewSymDense(n, nil)
			full.Matrix(twice, g)
			var halved mat.Dense
			halved.Apply(func(i, j int, v float64) float64 {
				if i == j {
					return v
				}
				return v / 2
			}, twice)
			return matrix.Flat(&halved)
		},
	}
}

func parameterLayout(count int) layout {
	same := func(v []float64) []float64 { return v }
	return layout{columns: count, toTheta: same, gradient: same}
}

// CheckWindow runs every engine on a window.
func CheckWindow(ctx context.Context, w *Window) (*Case, error) {
	stack, err := w.Stack()
	if err != nil {
		return nil, err
	}
	return checkCase(ctx, losses.Problem{Stack: stack, Weights: losses.Full(len(w.A))}, matrix.Flat(scenario.Sym(w.Q)), symmetricLayout(len(w.A)))
}

func checkCase(ctx context.Context, problem losses.Problem, x []float64, l layout) (*Case, error) {
	theta := l.toTheta(x)
	forward, err := losses.NewObjective(problem, losses.Analytic(), 0)
	if err != nil {
		return nil, err
	}
	c := &Case{Engines: map[string]*Judgement{}, reference: make([]float64, len(theta))}
	if c.Loss, err = forward.Gradient(c.reference, theta); err != nil {
		return nil, err
	}
	c.reference = l.gradient(c.reference)
	model, _ := problem.Stack.Model()
	c.check = gradcheck.Problem{
		X: x, Symmetric: l.symmetric,
		Func:    remembered(ctx, func(x []float64) (float64, error) { return forward.Loss(l.toTheta(x)) }),
		Forward: func(direction []float64) (float64, error) { return floats.Dot(c.reference, direction), nil },
		Factors: map[string]float64{"N": float64(problem.Stack.Cap()), "dt": model.Plant.Dt, "N/(N-1)": 1 + 1/float64(problem.Stack.Cap()-1)},
	}
	if !l.symmetric {
		c.check.Names = losses.Names(problem.Weights)
	}
	for _, name := range catalog.Engines.Names() {
		gradient := make([]float64, len(theta))
		objective, err := losses.NewObjective(problem, catalog.Engines.Get(name), 0)
		if err == nil {
			_, err = objective.Gradient(gradient, theta)
		}
		if err != nil {
			c.Engines[name] = &Judgement{Verdict: gradcheck.Inconclusive.String(), Reason: err.Error()}
			continue
		}
		var own *float64
		tolerance := 1e-6
		if estimate := objective.GradientError(); estimate != nil {
			// Differences are held to the error that they claim for themselves.
			if own = loop.Number(kernel.MaxAbs(l.gradient(estimate)) / kernel.MaxAbs(c.reference)); own != nil {
				tolerance = min(max(tolerance, 1000**own), 0.1)
			}
		}
		c.Engines[name] = c.judge(l.gradient(gradient), l.columns, tolerance)
		c.Engines[name].OwnError = own
	}
	return c, ctx.Err()
}

// remembered lets the checks of all engines share one set of differences.
func remembered(ctx context.Context, f func([]float64) (float64, error)) func([]float64) (float64, error) {
	type outcome struct {
		value float64
		err   error
	}
	known := map[[sha256.Size]byte]outcome{}
	return func(x []float64) (float64, error) {
		bits, _ := binary.Append(nil, binary.LittleEndian, x) // floats always encode
		key := sha256.Sum256(bits)
		o, found := known[key]
		if !found {
			if o.err = ctx.Err(); o.err == nil {
				o.value, o.err = f(x)
			}
			known[key] = o
		}
		return o.value, o.err
	}
}

func (c *Case) judge(gradient []float64, columns int, tolerance float64) *Judgement {
	check := c.check
	check.Gradient, check.Tolerance = gradient, tolerance
	r := gradcheck.Check(check)
	j := &Judgement{Verdict: r.Verdict.String(), Reason: r.Reason, Mistake: r.Mistake, Order: r.Order, report: r, Gap: loop.Number(gap(gradient, c.reference))}
	if kernel.Finite(gradient...) {
		j.Gradient = slices.Collect(slices.Chunk(gradient, columns))
	}
	return j
}

func gap(got, want []float64) float64 {
	return matrix.Gap(mat.NewVecDense(len(got), got), mat.NewVecDense(len(want), want))
}

// Judge adds the verdict on a window's gradient that was computed elsewhere.
func (c *Case) Judge(gradient scenario.Matrix, tolerance float64) {
	c.Against = c.judge(slices.Concat(gradient...), len(gradient), tolerance)
}

// verdict fails if any gradient does, and passes only if all do.
func (c *Case) verdict() (worst gradcheck.Verdict, why string) {
	worst = gradcheck.Pass
	for name, j := range c.judgements() {
		if v := j.report.Verdict; v == gradcheck.Fail && worst != gradcheck.Fail || v == gradcheck.Inconclusive && worst == gradcheck.Pass {
			worst, why = v, fmt.Sprintf("%s: %s", name, j.Reason)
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
