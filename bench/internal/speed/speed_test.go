package speed

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/losses"
)

// BenchmarkGradient has the cases of `pace bench`, named for benchstat. It includes the sliding of the stack.
func BenchmarkGradient(b *testing.B) {
	settings := Defaults()
	for _, shape := range settings.Shapes() {
		for _, learn := range settings.Learn {
			for _, engine := range settings.Engines {
				c := Case{shape[0], shape[1], learn}
				b.Run(fmt.Sprintf("%v/engine=%s", c, engine), func(b *testing.B) {
					work, err := NewWorkload(c)
					require.NoError(b, err)
					objective, err := losses.NewObjective(work.Problem, catalog.Engines.Get(engine), 0)
					require.NoError(b, err)
					gradient := make([]float64, len(work.Theta))
					_, err = objective.Gradient(gradient, work.Theta)
					b.ReportAllocs()
					for err == nil && b.Loop() {
						if err = work.Advance(); err == nil {
							_, err = objective.Gradient(gradient, work.Theta)
						}
					}
					require.NoError(b, err)
				})
			}
		}
	}
}

type silent struct{}

func (silent) Start(int, int) {}
func (silent) Step()          {}

func TestEnginesMeetTheReferenceWhileWarm(t *testing.T) {
	settings := Defaults()
	settings.Sizes, settings.Histories, settings.History, settings.Repeats, settings.StepSizes = []int{2, 5}, nil, 6, 1, []int{2}
	result, err := Run(context.Background(), settings, silent{})
	require.NoError(t, err)
	require.Len(t, result.Cells, 2*3*5)
	for _, c := range result.Cells {
		require.Less(t, c.Error, map[bool]float64{true: 1e-6, false: 1e-11}[c.Engine == "numeric"], "%s on %v", c.Engine, c.Case)
	}
	require.Contains(t, result.Page().String(), "99th percentile")
}

func TestExponentsAndCrossoverOfKnownTimes(t *testing.T) {
	r := &Result{settings: Settings{Sizes: []int{4, 8}, Size: 4, History: 10, Learn: []string{"scale", "diagonal"}, Engines: []string{"implicit", "analytic"}}}
	for _, n := range r.settings.Sizes {
		for i, count := range []int{1, n} {
			c, cube := Case{n, 10, r.settings.Learn[i]}, float64(n*n*n)
			r.Cells = append(r.Cells, &Cell{Case: c, Engine: "implicit", Parameters: count, Warm: Timing{Median: 5 * cube}},
				&Cell{Case: c, Engine: "analytic", Parameters: count, Warm: Timing{Median: float64(2+count) * cube}})
		}
	}
	r.analyse()
	require.InDelta(t, 3, *r.Exponents[0].InStates, 1e-12)
	require.Nil(t, r.Exponents[0].InHistory)
	require.Equal(t, []Crossover{{4, 3}, {8, 3}}, r.Crossovers)
}
