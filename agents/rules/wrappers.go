package rules

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// rescaled multiplies a rule's steps by a factor.
type rescaled struct {
	inner   Rule
	invalid error
	factor  func(update int, length float64) float64
	before  []float64
	updates int
}

func (r *rescaled) Unwrap() Rule    { return r.inner }
func (r *rescaled) Validate() error { return r.invalid }

func (r *rescaled) Update(theta []float64, problem Problem) error {
	r.before = append(r.before[:0], theta...)
	if err := r.inner.Update(theta, problem); err != nil {
		return err
	}
	factor := r.factor(r.updates, floats.Distance(theta, r.before, 2))
	if r.updates++; factor == 1 {
		return nil
	}
	for i, start := range r.before {
		theta[i] = start + factor*(theta[i]-start)
	}
	return nil
}

// Clip shortens any step of the rule that is longer than limit.
func Clip(rule Rule, limit float64) Rule {
	return &rescaled{
		inner:   rule,
		invalid: positive("the limit of a step", limit),
		factor: func(_ int, length float64) float64 {
			return min(1, limit/length)
		},
	}
}

// Schedule returns the factor on the rate in an update, which counts from zero.
type Schedule func(update int) float64

// Scheduled multiplies each step of the rule by the schedule's factor.
func Scheduled(rule Rule, schedule Schedule) Rule {
	r := &rescaled{inner: rule, factor: func(update int, _ float64) float64 { return schedule(update) }}
	if schedule == nil || !(schedule(0) >= 0 && schedule(1) >= 0) {
		r.invalid = fmt.Errorf("the schedule is nil or gives no factor of 0 or more; give it a positive number of updates")
	}
	return r
}

// Exponential halves the rate every halfLife updates.
func Exponential(halfLife float64) Schedule {
	return func(update int) float64 { return math.Exp2(-float64(update) / halfLife) }
}

// InverseTime is 1/(1 + update/halfLife).
func InverseTime(halfLife float64) Schedule {
	return func(update int) float64 { return 1 / (1 + float64(update)/halfLife) }
}

// Cosine falls from 1 to 0 along half a cosine, over the given updates.
func Cosine(updates float64) Schedule {
	return func(update int) float64 { return (1 + math.Cos(math.Pi*min(float64(update)/updates, 1))) / 2 }
}

// Warmup rises linearly to 1 over the given updates.
func Warmup(updates float64) Schedule {
	return func(update int) float64 { return min(float64(update+1)/updates, 1) }
}

// ClipGradient shortens any gradient that is longer than limit, before the rule sees it.
// [Concurrent], [GaussNewton] and [Kalman] use no gradient: wrap them in [Clip].
func ClipGradient(rule Rule, limit float64) Rule {
	return &gradientClip{inner: rule, clipped: clipped{limit: limit}}
}

type gradientClip struct {
	inner   Rule
	clipped clipped
}

func (r *gradientClip) Unwrap() Rule    { return r.inner }
func (r *gradientClip) Validate() error { return positive("the limit of a gradient", r.clipped.limit) }

func (r *gradientClip) Update(theta []float64, problem Problem) error {
	r.clipped.Problem = problem
	return r.inner.Update(theta, &r.clipped)
}

type clipped struct {
	Problem
	limit float64
}

func (c *clipped) Gradient(dst, theta []float64) (float64, error) {
	loss, err := c.Problem.Gradient(dst, theta)
	if length := floats.Norm(dst, 2); length > c.limit {
		floats.Scale(c.limit/length, dst)
	}
	return loss, err
}
