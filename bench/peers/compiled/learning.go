//go:build linux

package main

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/speed"
	"github.com/lqgames/pace/losses"
)

const (
	history = 35
	// A figure is the median of mostCalls calls, or of as many as fit in budget seconds, but at least fewestCalls.
	mostCalls, fewestCalls, budget = 200, 3, 0.15
)

// stopwatch times one call on a crowded machine. The clock counts other programs' turns, and the processor's
// time counts its own reading, so the lesser is the nearer.
func stopwatch(work func()) float64 {
	var elapsed time.Duration
	used := cpuSeconds(1, func() {
		start := time.Now()
		work()
		elapsed = time.Since(start)
	})
	return min(used, elapsed.Seconds())
}

// medianSeconds times work, after a preparation that is not timed.
func medianSeconds(prepare, work func() error) (median float64, err error) {
	var times []float64
	for total := 0.0; len(times) < fewestCalls || total < budget && len(times) < mostCalls; {
		total += stopwatch(func() { err = prepare() })
		if err != nil {
			return 0, err
		}
		took := stopwatch(func() { err = work() })
		if err != nil {
			return 0, err
		}
		times, total = append(times, took), total+took
	}
	slices.Sort(times)
	return times[len(times)/2], nil
}

// derivativeSeconds times a gradient or a Jacobian of a full Q, on the problem of `pace bench`. A warm one follows a
// move of θ by 1 % and of the stack by a sample. A cold one is the first of a freshly built objective.
func derivativeSeconds(engine string, n, history int, jacobian, cold bool) (float64, error) {
	w, err := speed.NewWorkload(speed.Case{States: n, History: history, Learn: "full"})
	if err != nil {
		return 0, err
	}
	var objective *losses.Objective
	build := func() (err error) {
		objective, err = losses.NewObjective(w.Problem, catalog.Engines.Get(engine), 0)
		runtime.GC() // or the building's garbage would be collected in the gradient's time
		return err
	}
	gradient := make([]float64, len(w.Theta))
	work := func() (err error) {
		if jacobian {
			_, err = objective.Linearize(w.Theta)
		} else {
			_, err = objective.Gradient(gradient, w.Theta)
		}
		return err
	}
	if cold {
		return medianSeconds(build, work)
	}
	if err := build(); err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	return medianSeconds(w.Advance, work)
}

func measureEngines() error {
	// The engines that serve as checks take seconds beyond these sizes.
	largest := map[string]int{"unrolled": 12, "numeric": 4}
	for _, derivative := range []string{"gradient", "Jacobian"} {
		fmt.Printf("One warm %s of a full Q at N = %d, in µs\n", derivative, history)
		for _, n := range []int{2, 4, 12, 32} {
			fmt.Printf("  n = %2d:", n)
			for _, engine := range []string{"implicit", "adjoint", "analytic", "unrolled", "numeric"} {
				if limit, isCheck := largest[engine]; isCheck && (n > limit || derivative == "Jacobian") {
					continue
				}
				seconds, err := derivativeSeconds(engine, n, history, derivative == "Jacobian", false)
				if err != nil {
					return err
				}
				fmt.Printf(" %s %.1f", engine, 1e6*seconds)
			}
			fmt.Println()
		}
	}
	return nil
}

// measureGradient prints the seconds of the default engine's warm gradient, and of its cold one.
func measureGradient(shape string) error {
	var n, samples int
	if _, err := fmt.Sscanf(shape, "%d,%d", &n, &samples); err != nil {
		return fmt.Errorf("-gradient takes the states and the history, such as 4,35: %w", err)
	}
	for _, cold := range []bool{false, true} {
		seconds, err := derivativeSeconds("implicit", n, samples, false, cold)
		if err != nil {
			return err
		}
		fmt.Println(seconds)
	}
	return nil
}

func measureSteps() error {
	fmt.Println("An agent's step: the median and the 99th percentile")
	for _, n := range []int{2, 4, 12, 28, 32, 36, 40} {
		step, err := speed.MeasureStep(context.Background(), n, history, stopwatch)
		if err != nil {
			return err
		}
		fmt.Printf("  n = %2d: %.4f and %.4f ms\n", n, 1e3*step.Median, 1e3*step.P99)
	}
	return nil
}
