package speed

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// Settings choose what is measured: each size at History, and each history at Size.
type Settings struct {
	Sizes, Histories []int
	Size, History    int
	Learn, Engines   []string
	Repeats          int
	// Limit skips a gradient that is expected to take longer.
	Limit time.Duration
	// StepSizes are the sizes at which an agent's step is timed, at History.
	StepSizes []int
}

// Defaults are the settings of `pace bench`.
func Defaults() Settings {
	return Settings{
		Sizes: []int{2, 4, 8, 12, 16, 32}, Histories: []int{5, 15, 50, 150, 500}, Size: 4, History: 35,
		Learn: []string{"scale", "diagonal", "full"}, Engines: catalog.Engines.Names(), Repeats: 9, Limit: 2 * time.Second,
		StepSizes: []int{2, 4, 8, 12, 16, 20, 24, 28, 32},
	}
}

// Shapes lists the pairs of size and history, each once.
func (s Settings) Shapes() (shapes [][2]int) {
	for _, n := range s.Sizes {
		shapes = append(shapes, [2]int{n, s.History})
	}
	for _, history := range s.Histories {
		if shape := [2]int{s.Size, history}; !slices.Contains(shapes, shape) {
			shapes = append(shapes, shape)
		}
	}
	return shapes
}

// Timing is the median of the repeats, with their quartiles, in seconds.
type Timing struct {
	Median float64 `json:"median"`
	P25    float64 `json:"p25"`
	P75    float64 `json:"p75"`
}

func quantile(sorted []float64, share float64) float64 {
	return sorted[int(math.Round(share*float64(len(sorted)-1)))]
}

func timingOf(seconds []float64) Timing {
	slices.Sort(seconds)
	return Timing{quantile(seconds, 0.5), quantile(seconds, 0.25), quantile(seconds, 0.75)}
}

// Cell is one engine on one case.
type Cell struct {
	Case
	Engine     string `json:"engine"`
	Parameters int    `json:"parameters"`
	// Skipped says why there are no figures.
	Skipped string `json:"skipped,omitempty"`
	// Build is compiling. Cold is the first gradient after that, and Warm one after Workload.Advance.
	Build Timing `json:"build,omitzero"`
	Cold  Timing `json:"cold,omitzero"`
	Warm  Timing `json:"warm,omitzero"`
	// Allocations and Bytes are of a warm gradient, and Error is its largest relative to the reference's size.
	Allocations float64 `json:"allocations"`
	Bytes       float64 `json:"bytes"`
	Error       float64 `json:"error"`

	work               *Workload
	objective          *losses.Objective
	gradient           []float64
	builds, cold, warm []float64
}

func (c *Cell) timeGradient(objective *losses.Objective) (float64, error) {
	start := time.Now()
	_, err := objective.Gradient(c.gradient, c.work.Theta)
	return time.Since(start).Seconds(), err
}

// repeat adds one measurement of each kind.
func (c *Cell) repeat() error {
	start := time.Now()
	fresh, err := losses.NewObjective(c.work.Problem, catalog.Engines.Get(c.Engine), 0)
	if err != nil {
		return err
	}
	build := time.Since(start).Seconds()
	cold, err := c.timeGradient(fresh)
	if err == nil && c.Engine == "unrolled" {
		// Its first gradient builds deeper graphs, and every one is from cold.
		first := cold
		cold, err = c.timeGradient(fresh)
		build += max(first-cold, 0)
	}
	if err != nil {
		return err
	}
	c.builds, c.cold, c.objective = append(c.builds, build), append(c.cold, cold), fresh
	runtime.GC() // so that the garbage of building is not collected on the gradients' time
	var total, count float64
	for ; total < 0.004; count++ {
		seconds, err := c.timeWarm()
		if err != nil {
			return err
		}
		total += seconds
	}
	c.warm = append(c.warm, total/count)
	return nil
}

func (c *Cell) timeWarm() (float64, error) {
	if err := c.work.Advance(); err != nil {
		return 0, err
	}
	return c.timeGradient(c.objective)
}

func (c *Cell) finish() error {
	c.Build, c.Cold, c.Warm = timingOf(c.builds), timingOf(c.cold), timingOf(c.warm)
	if err := c.work.Advance(); err != nil {
		return err
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := c.timeGradient(c.objective)
	if runtime.ReadMemStats(&after); err != nil {
		return err
	}
	c.Allocations, c.Bytes = float64(after.Mallocs-before.Mallocs), float64(after.TotalAlloc-before.TotalAlloc)
	want, err := c.work.reference()
	if err == nil {
		c.Error = matrix.Gap(mat.NewVecDense(len(want), c.gradient), mat.NewVecDense(len(want), want))
	}
	c.work, c.objective = nil, nil
	return err
}

// expected scales the time of the nearest smaller case by the engine's order of growth.
func (c *Cell) expected(done []*Cell) (seconds float64) {
	for _, d := range done {
		if d.Engine == c.Engine && d.Learn == c.Learn && d.States <= c.States && d.History <= c.History && d.Skipped == "" {
			seconds = d.Warm.Median * math.Pow(float64(c.States)/float64(d.States), 3) * float64(c.History*c.Parameters) / float64(d.History*d.Parameters)
			if c.Engine != "analytic" && c.Engine != "numeric" {
				seconds *= float64(d.Parameters) / float64(c.Parameters)
			}
		}
	}
	return seconds
}

// measureShape takes all cells of a shape in turn in each repeat, so that a slow spell of the machine hits them alike.
func (s Settings) measureShape(ctx context.Context, shape [2]int, done []*Cell, progress batch.Progress) (cells []*Cell, err error) {
	var live []*Cell
	for _, learn := range s.Learn {
		for _, engine := range s.Engines {
			c := &Cell{Case: Case{shape[0], shape[1], learn}, Engine: engine}
			if c.work, err = NewWorkload(c.Case); err != nil {
				return nil, fmt.Errorf("%v: %w", c.Case, err)
			}
			c.Parameters, c.gradient = len(c.work.Theta), make([]float64, len(c.work.Theta))
			switch cells = append(cells, c); {
			case c.expected(done) > s.Limit.Seconds():
				c.Skipped = "over the time limit"
			case limits.CheckMemory(float64(len(s.Learn))*limits.StackBytes(c.States, c.States, c.History, c.Parameters, engine)) != nil:
				c.Skipped = "over the memory limit"
			default:
				live = append(live, c)
			}
		}
	}
	for repeat := 0; repeat <= s.Repeats; repeat++ {
		for _, c := range live {
			step := c.repeat
			if repeat == s.Repeats {
				step = c.finish
			}
			if err := cmp.Or(ctx.Err(), step()); err != nil {
				return nil, fmt.Errorf("%s on %v: %w", c.Engine, c.Case, err)
			}
		}
		progress.Step()
	}
	return cells, nil
}

// Run measures on one thread.
func Run(ctx context.Context, s Settings, progress batch.Progress) (*Result, error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	r := &Result{Format: 1, Machine: fmt.Sprintf("%s/%s, %s, one thread", runtime.GOOS, runtime.GOARCH, runtime.Version()), Repeats: s.Repeats, settings: s}
	total := len(s.Shapes())*(s.Repeats+1) + len(s.StepSizes)
	progress.Start(total, total)
	for _, shape := range s.Shapes() {
		cells, err := s.measureShape(ctx, shape, r.Cells, progress)
		if err != nil {
			return nil, err
		}
		r.Cells = append(r.Cells, cells...)
	}
	for _, n := range s.StepSizes {
		step, err := measureStep(ctx, n, s.History)
		if err != nil {
			return nil, fmt.Errorf("an agent's step at n = %d: %w", n, err)
		}
		if r.Steps = append(r.Steps, step); step.P99 <= dt {
			r.LargestRealTime = max(r.LargestRealTime, n)
		}
		progress.Step()
	}
	r.analyse()
	return r, nil
}
