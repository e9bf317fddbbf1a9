package gradcheck

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/internal/diff"
	"github.com/lqgames/pace/internal/kernel"
)

// Problem is a function, a point and the gradient that is claimed there.
type Problem struct {
	// Func may return an error or NaN outside its domain. It must not keep or change x.
	Func        func(x []float64) (float64, error)
	X, Gradient []float64

	// The rest is optional.

	// Forward returns the derivative at X along a direction, by forward mode.
	Forward func(direction []float64) (float64, error)
	// Columns says that X is a matrix with that many columns, stored by rows.
	Columns int
	// Symmetric says that X is a symmetric matrix, stored whole. Mirrored entries
	// then move together, and the gradient is the symmetric G with df = tr(G·dX).
	Symmetric bool
	// Names are those of the entries, for the report.
	Names []string
	// Factors are constants that a gradient may have gained or lost, by name, such as N or dt.
	Factors map[string]float64
	// Tolerance is the relative error that the gradient may have. Zero is 1e-6.
	Tolerance float64
}

const (
	// safety widens the differences' error estimate into a bound.
	safety = 8
	// resolution is the share of the gradient's size that a pass must resolve.
	resolution = 5e-5
	// smallEntry is the share of that size below which an entry's tolerance shrinks no further.
	smallEntry = 0.01
)

// Check judges the gradient.
func Check(p Problem) Report {
	p.Tolerance = cmp.Or(p.Tolerance, 1e-6)
	if p.Symmetric {
		p.Columns = int(math.Round(math.Sqrt(float64(len(p.X)))))
	}
	if report, usable := p.screen(); !usable {
		return report
	}
	estimates := p.differences()
	scales := scalesOf(p.X, estimates)
	report := Report{Entries: p.compare(estimates, scales)}
	line := p.alongLine(estimates, report.Entries)
	report.Order, report.Steps, report.DotGap = line.order, line.steps, line.dotGap
	p.judge(&report, line, scales)
	slices.SortStableFunc(report.Entries, func(a, b Entry) int { return cmp.Compare(b.excess(), a.excess()) })
	return report
}

// judge gives the verdict and its reason. The report's entries are still in index order.
func (p Problem) judge(report *Report, line line, s scales) {
	wrong := 0
	for _, e := range report.Entries {
		if !e.matches(e.Given) {
			wrong++
		}
	}
	if line.forwardFailure == "" && (wrong > 0 || line.taylorFailure != "") {
		if report.Reason = p.sawtooth(report.Entries, s, line.noise); report.Reason != "" {
			return
		}
	}
	blur := s.largestShare(report.Entries, func(e Entry) float64 { return safety * e.Error })
	switch failure := cmp.Or(line.forwardFailure, line.taylorFailure); {
	case wrong > 0:
		report.Verdict, report.Mistake = Fail, p.recognise(report.Entries, s)
		report.Reason = fmt.Sprintf("%d of %d entries disagree with the differences", wrong, len(p.X))
	case failure != "":
		report.Verdict, report.Reason = Fail, failure
	case slices.ContainsFunc(report.Entries, func(e Entry) bool { return math.IsInf(e.Error, 1) }):
		report.Reason = "the function fails on one side of the point; check further inside its domain"
	case blur >= 1 || s.plain == 0:
		report.Reason = "the differences cannot tell this gradient from zero, so nothing was tested; check at another point"
	case blur > max(resolution, p.Tolerance):
		report.Reason = fmt.Sprintf("the differences resolve only %.1e of the gradient's size; "+
			"the function is noisy or has a kink here", blur)
	default:
		report.Verdict = Pass
		report.Reason = fmt.Sprintf("all %d entries agree with differences that resolve %.1e of the gradient's size",
			len(p.X), blur)
	}
}

// screen answers for problems that cannot be tested at all.
func (p Problem) screen() (Report, bool) {
	switch {
	case p.Func == nil || len(p.X) == 0:
		return Report{Reason: "there is nothing to check; give a function and a point"}, false
	case len(p.Gradient) != len(p.X):
		reason := fmt.Sprintf("the gradient has %d entries and the point has %d", len(p.Gradient), len(p.X))
		return Report{Verdict: Fail, Reason: reason}, false
	case p.Symmetric && p.Columns*p.Columns != len(p.X), p.Columns < 0, p.Columns > 0 && len(p.X)%p.Columns != 0:
		return Report{Reason: fmt.Sprintf("%d entries do not make a matrix of the stated form", len(p.X))}, false
	case !kernel.Finite(p.X...) || !(p.Tolerance > 0 && p.Tolerance < 1):
		return Report{Reason: "the point must be finite, and the tolerance between 0 and 1"}, false
	}
	if i := slices.IndexFunc(p.Gradient, func(v float64) bool { return !kernel.Finite(v) }); i >= 0 {
		return Report{Verdict: Fail, Reason: fmt.Sprintf("the gradient's entry %s is %v", p.name(i), p.Gradient[i])}, false
	}
	if value, err := p.Func(slices.Clone(p.X)); err != nil {
		return Report{Reason: fmt.Sprintf("the function fails at the point: %v", err)}, false
	} else if !kernel.Finite(value) {
		return Report{Verdict: Fail, Reason: fmt.Sprintf("the function is %v at the point", value)}, false
	}
	return Report{}, true
}

func (p Problem) name(i int) string {
	switch {
	case len(p.Names) == len(p.X):
		return p.Names[i]
	case p.Columns > 0:
		return fmt.Sprintf("(%d,%d)", i/p.Columns+1, i%p.Columns+1)
	}
	return fmt.Sprintf("x[%d]", i)
}

// mirror returns the index of the entry that moves with entry i.
func (p Problem) mirror(i int) int {
	if !p.Symmetric {
		return i
	}
	return i%p.Columns*p.Columns + i/p.Columns
}

func (p Problem) at(x []float64) float64 {
	value, err := p.Func(x)
	if err != nil {
		return math.NaN()
	}
	return value
}

func (p Problem) differences() []diff.Estimate {
	estimates, x := make([]diff.Estimate, len(p.X)), make([]float64, len(p.X))
	for i, centre := range p.X {
		mirror := p.mirror(i)
		if mirror < i {
			estimates[i] = estimates[mirror]
			continue
		}
		// The function's scale may be that of the entry, of the other entries, or 1.
		small := min(cmp.Or(math.Abs(centre), kernel.MaxAbs(p.X), 1), 1)
		estimates[i] = diff.Thorough(func(v float64) float64 {
			copy(x, p.X)
			x[i], x[mirror] = v, v
			return p.at(x)
		}, centre, 0.3*max(kernel.MaxAbs(p.X), 1), 1e-10*max(small, 1e-20))
		if mirror != i {
			estimates[i].Value /= 2
			estimates[i].Error /= 2
		}
	}
	return estimates
}

func (p Problem) compare(estimates []diff.Estimate, s scales) []Entry {
	reach := 0.0
	for i, e := range estimates {
		reach += math.Sqrt(e.Curvature) * math.Abs(p.X[i])
	}
	entries := make([]Entry, len(estimates))
	for i, e := range estimates {
		// Even a right gradient moves by this much when the point is rounded.
		uncertainty := e.Error + 4*kernel.Epsilon*math.Sqrt(e.Curvature)*reach
		entries[i] = Entry{
			Index: i, Name: p.name(i), Given: p.Gradient[i], Numeric: e.Value, Error: uncertainty,
			Allowed: p.Tolerance*(math.Abs(e.Value)+smallEntry*s.size(i)) + safety*uncertainty,
		}
	}
	return entries
}

func (e Entry) matches(value float64) bool { return math.Abs(value-e.Numeric) <= e.Allowed }

func (e Entry) gap() float64 { return e.Given - e.Numeric }

func (e Entry) excess() float64 {
	if e.Given == e.Numeric {
		return 0
	}
	return math.Abs(e.Given-e.Numeric) / e.Allowed
}

// Assert fails the test unless gradient is the gradient of f at x. An inconclusive check fails too.
func Assert(t interface {
	Helper()
	Errorf(format string, args ...any)
}, f func(x []float64) float64, x, gradient []float64) {
	t.Helper()
	report := Check(Problem{Func: func(x []float64) (float64, error) { return f(x), nil }, X: x, Gradient: gradient})
	if report.Verdict != Pass {
		t.Errorf("gradient check: %v", report)
	}
}
