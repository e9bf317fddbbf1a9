// Package limits states how large a problem the commands accept. The limits lie
// well above real use, and turn a slip of the keyboard into an error instead of a hang.
package limits

import (
	"fmt"

	"github.com/lqgames/pace/internal/kernel"
)

// The limits. docs/scenarios.md lists them.
const (
	States         = 500
	LearningStates = 64
	Inputs         = 200
	Players        = 16
	History        = 10_000
	Steps          = 100_000_000
	Runs           = 10_000_000
	Variants       = 10_000
	Unknowns       = 200
	FitParameters  = 600
	LogRows        = 20_000_000
	LogNumbers     = 200_000_000
	ArrayBytes     = 1 << 30
	FitGroups      = 10_000
	Memory         = 4 << 30
)

// The limits of a nonlinear game: its states and inputs together, the steps of its horizon, and a solve's iterations.
const (
	NonlinearVariables  = 128
	NonlinearSteps      = 100_000
	NonlinearIterations = 100_000
)

// StackBytes estimates the memory of one stack with its engine.
func StackBytes(states, inputs, history, parameters int, engine string) float64 {
	n, samples := float64(states), float64(history)
	block, blocks := float64(kernel.Stride(states)*kernel.Stride(states)), 45.0
	if engine == "unrolled" {
		blocks = 2000
	}
	return 8 * (samples*(blocks*block+n*float64(inputs)) + float64(parameters)*(5*samples*n+4*n*n))
}

// CheckMemory refuses an estimate that is over the limit.
func CheckMemory(bytes float64) error {
	if bytes > Memory {
		return fmt.Errorf(
			"this would need about %.0f GiB of memory, over the limit of %d; shorten the history or use fewer states or parameters",
			bytes/(1<<30),
			Memory>>30,
		)
	}
	return nil
}
