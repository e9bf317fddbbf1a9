package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/autodiff/gradcheck"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/losses"
)

// liveTolerance is the gap that fails a Live check.
const liveTolerance = 1e-6

// Live checks the derivatives of every loss at every step of a run. It has two witnesses: another engine, where
// there is one for the model, and differences of the model's values, which share no derivative code with any.
// It has solvers of its own, so it leaves the run as it is.
type Live struct {
	// Passed says that differences confirmed a derivative, and that no witness contradicted one.
	Passed bool `json:"passed"`
	// Engines are those that were checked, and Witnesses what they were held against.
	Engines   []string `json:"engines"`
	Witnesses []string `json:"witnesses"`
	// Tally is of the gradients against the other engine. Where there is none, it repeats Differences.
	Tally
	// Differences is of the gradients and Jacobians against differences, along a new random direction each time.
	Differences Tally `json:"differences"`
	// Fault says what failed first, and names the part that is wrong.
	Fault string `json:"fault,omitempty"`

	ctx      context.Context
	scenario *scenario.Scenario
	random   *rand.Rand
	watched  map[*losses.Stack]*watched
	paired   Tally
	// distinct says that the two engines have differed in a bit, and so are not one under two names.
	distinct bool
	// doubts counts the gaps from differences that looked too large.
	doubts uint
}

// Tally sums up the comparisons with one witness.
type Tally struct {
	// Checked counts the derivatives that were compared.
	Checked int `json:"checked"`
	// Skipped counts those that were too near their own rounding error, or a kink, to compare.
	Skipped int `json:"skipped"`
	// LargestGap is relative to the derivative's size, and At is its time.
	LargestGap float64 `json:"largest_gap"`
	At         float64 `json:"at"`
}

func (t *Tally) add(gap, time float64) {
	t.Checked++
	if gap > t.LargestGap {
		t.LargestGap, t.At = gap, time
	}
}

// watched is one of an agent's losses, compiled for the engine under test and for the other, which may be nil.
type watched struct {
	problem       losses.Problem
	names         []string
	tested, other *losses.Objective
}

// NewLive returns a check of the engines that the scenario's learners use.
func NewLive(ctx context.Context, s *scenario.Scenario) *Live {
	return &Live{ctx: ctx, scenario: s, random: rand.New(rand.NewPCG(1, 1)), watched: map[*losses.Stack]*watched{}}
}

// Watch checks a step.
func (l *Live) Watch(row *loop.Row) error {
	for loss := range lossesOf(row) {
		if loss.problem.Stack.Len() < 2 {
			continue
		}
		if err := l.check(loss, row.Time); err != nil {
			return fmt.Errorf("the gradient check at %g s: %w", row.Time, err)
		}
	}
	if err := l.checkPlanners(row); err != nil {
		return err
	}
	l.Tally = l.paired
	if !l.distinct {
		l.Tally = l.Differences
	}
	l.Passed = l.Differences.Checked > 0 && l.Fault == ""
	return nil
}

func (l *Live) watch(loss agentLoss) (w *watched, err error) {
	if w := l.watched[loss.problem.Stack]; w != nil {
		return w, nil
	}
	tested, other := l.scenario.LearnerOf(loss.agent).Engine, "analytic"
	if tested == "numeric" {
		tested = "implicit" // Differences have no derivative code to check.
	}
	if tested == other {
		other = "implicit"
	}
	w = &watched{problem: loss.problem, names: []string{tested}}
	if w.tested, err = losses.NewObjective(loss.problem, catalog.Engines.Get(tested), 0); err != nil {
		return nil, err
	}
	if w.other, err = losses.NewObjective(loss.problem, catalog.Engines.Get(other), 0); err == nil {
		w.names = append(w.names, other)
	} else if !errors.Is(err, losses.ErrNoDerivation) {
		return nil, err
	}
	l.watched[loss.problem.Stack] = w
	l.Engines, l.Witnesses = including(l.Engines, tested), including(l.Witnesses, "differences")
	return w, nil
}

func including(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

func (l *Live) check(loss agentLoss, time float64) error {
	w, err := l.watch(loss)
	if err != nil {
		return err
	}
	gradient := make([]float64, len(loss.theta))
	if _, err := w.tested.Gradient(gradient, loss.theta); err != nil {
		return err
	}
	linear, err := w.tested.Linearize(loss.theta)
	if err != nil {
		return err
	}
	if w.other != nil {
		if err := l.checkPair(w, loss.theta, gradient, linear, time); err != nil {
			return err
		}
	}
	slopes, err := slopesAlong(w.tested, loss.theta, l.direction(w.tested, loss.theta, linear.Scale), gradient, linear)
	if err != nil {
		return err
	}
	for _, s := range slopes {
		switch {
		case s.agrees() && s.resolved():
			l.Differences.add(s.gap/s.size, time)
		case !s.agrees() && l.confirms(w, loss.theta, time):
			l.Differences.add(s.gap/s.size, time)
		default:
			l.Differences.Skipped++
		}
	}
	return l.ctx.Err()
}

func (l *Live) checkPair(w *watched, theta, gradient []float64, linear *losses.Linearization, time float64) error {
	other := make([]float64, len(theta))
	if _, err := w.other.Gradient(other, theta); err != nil {
		return err
	}
	if !slices.Equal(gradient, other) {
		l.distinct, l.Witnesses = true, including(l.Witnesses, w.names[1])
	}
	// The gradient is 2·Jᵀr, so the residuals' rounding bounds its own.
	rounding := make([]float64, len(theta))
	for i, level := range linear.Rounding {
		for j, slope := range linear.Jacobian.RawRowView(i) {
			rounding[j] += 2 * level * math.Abs(slope)
		}
	}
	if kernel.MaxAbs(other)*liveTolerance <= safety*floats.Max(rounding) {
		l.paired.Skipped++
		return nil
	}
	apart := gap(gradient, other)
	l.paired.add(apart, time)
	if apart > liveTolerance && l.Fault == "" {
		unexplained := fmt.Sprintf("at %g s, %s and %s are %.1e apart", time, w.names[0], w.names[1], apart)
		l.Fault = cmp.Or(l.investigate(w, theta, time), unexplained)
	}
	return nil
}

// confirms reports whether a gap from the quick differences is a fault. A kink can cause one too, so the thorough
// check decides. That is costly, and so it runs on the first, second, fourth, eighth, … such gap.
func (l *Live) confirms(w *watched, theta []float64, time float64) bool {
	l.doubts++
	if l.Fault == "" && l.doubts&(l.doubts-1) == 0 {
		l.Fault = l.investigate(w, theta, time)
	}
	return l.Fault != ""
}

// investigate returns what the thorough check finds wrong with either engine, if anything.
func (l *Live) investigate(w *watched, theta []float64, time float64) string {
	var engines []losses.Engine
	for _, name := range w.names {
		engines = append(engines, catalog.Engines.Get(name))
	}
	findings, _ := losses.Check(l.ctx, w.problem, theta, engines...) // Only a failure counts, and the findings tell that.
	for i, f := range findings {
		if f.Verdict == gradcheck.Fail {
			return fmt.Sprintf("at %g s, %s: %s; the fault is in %s", time, w.names[i], f.Reason, f.Part)
		}
	}
	return ""
}

// Err is nil if the check has passed, and otherwise says why it has not.
func (l *Live) Err() error {
	switch {
	case l.Passed:
		return nil
	case l.Fault != "":
		return fmt.Errorf("the gradient check failed %s", l.Fault)
	}
	return errors.New("the gradient check did not pass: no derivative could be compared; " +
		"it needs a learner with a loss, and a state that moves")
}

func (l *Live) String() string {
	if len(l.Engines) == 0 {
		return "The gradient check found no loss to check."
	}
	describe := func(t Tally, what string) string {
		return fmt.Sprintf("the largest gap in %d %s is %.1e of their size, at %g s; %d more could not be resolved.",
			t.Checked, what, t.LargestGap, t.At, t.Skipped)
	}
	text := fmt.Sprintf("Gradient check of %s. Against differences, %s", strings.Join(l.Engines, " and "),
		describe(l.Differences, "gradients and Jacobians"))
	if !l.distinct {
		return text + " No second engine could be compared."
	}
	return fmt.Sprintf("%s Against %s, %s", text, strings.Join(l.Witnesses[1:], " and "), describe(l.paired, "gradients"))
}
