package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/study"
	"github.com/lqgames/pace/bench/internal/text"
)

// drawFlags say how a study's runs differ.
type drawFlags struct {
	studyFlags
	runs        int
	guess, seed string
	logGuess    bool
}

func (f *drawFlags) add(c *cobra.Command, runs int) *cobra.Command {
	c.Flags().IntVar(&f.runs, "runs", runs, "the number of runs, each with its own guesses and noise")
	c.Flags().StringVar(&f.guess, "guess", "", "draw each first guess from `LO:HI`")
	c.Flags().BoolVar(&f.logGuess, "log-guess", false, "draw the guesses evenly in the logarithm")
	c.Flags().StringVar(&f.seed, "seed", "", "the `seed` of all draws (default: the scenario's)")
	return f.studyFlags.add(c)
}

// seeded returns the overrides with that of --seed.
func (a *app) seeded(f drawFlags) []string {
	if f.seed == "" {
		return a.overrides
	}
	return append(a.overrides, "seed="+f.seed)
}

func (f drawFlags) guesses() (ends [2]float64, err error) {
	if f.guess == "" && !f.logGuess {
		return ends, nil
	}
	first, second, _ := strings.Cut(f.guess, ":")
	low, lowOK := text.Float(first)
	high, highOK := text.Float(second)
	if !lowOK || !highOK || low == 0 && high == 0 {
		return ends, usagef("--guess is %q; write LO:HI with LO <= HI, such as 0:10", f.guess)
	}
	return [2]float64{low, high}, nil
}

// studyFunc is a study of package bench.
type studyFunc func(context.Context, bench.Scenario, bench.StudyOptions) (*bench.StudyResult, error)

func (a *app) study(ctx context.Context, name string, f drawFlags, do studyFunc) error {
	guess, err := f.guesses()
	if err := cmp.Or(err, between("runs", f.runs, 1, limits.Runs)); err != nil {
		return err
	}
	s, err := bench.Load(name, a.seeded(f)...)
	if err != nil {
		return err
	}
	e, bar, err := a.execution(f.studyFlags)
	if err != nil {
		return err
	}
	result, err := do(ctx, s, bench.StudyOptions{
		Options: a.options(), Runs: f.runs, Guess: guess, LogGuess: f.logGuess,
		Workers: e.Workers, Shard: e.Shard.Index, Shards: e.Shard.Count, Progress: e.Progress,
	})
	bar.finish()
	return a.showStudy(result, err, f.format)
}

func parseAxes(specs []string) (axes []bench.Axis, err error) {
	for _, spec := range specs {
		axis, err := study.ParseAxis(spec)
		if err != nil {
			return nil, usageError{err}
		}
		axes = append(axes, bench.Axis(axis))
	}
	return axes, nil
}

func varyFlag(c *cobra.Command, specs *[]string) {
	c.Flags().StringArrayVar(specs, "vary", nil,
		"vary a scenario key: `key=a,b,c`, key=LO:HI for whole numbers, or key=LO:HI:COUNT[:log]")
}

func (a *app) montecarlo() *cobra.Command {
	var flags drawFlags
	return flags.add(a.onScenario(&cobra.Command{
		Use:   "montecarlo SCENARIO",
		Short: "Run from many random first guesses and noise seeds",
		Long: "Run from many random first guesses and noise seeds. " +
			"A run has converged when all its final errors are under 20 %.",
		Example: "  pace montecarlo steering --runs 100 --guess 0:10 --out study",
	}, 1, 1, func(ctx context.Context, args []string) error {
		return a.study(ctx, args[0], flags, bench.MonteCarlo)
	}), 100)
}

func (a *app) compare() *cobra.Command {
	var flags drawFlags
	var vary []string
	var lists [3]string
	var search bool
	var rates string
	keys := []string{"method", "rule", "engine"}
	c := a.onScenario(&cobra.Command{
		Use:   "compare SCENARIO",
		Short: "Put methods, rules or engines side by side, on the same guesses and noise",
		Long: "Put methods, rules or engines side by side, on the same guesses and noise.\n\n" +
			"--search-rate gives each rule that needs a rate the one with which most runs\n" +
			"converge, and then settle soonest.",
		Example: "  pace compare hri --methods pace,complete-info,observer\n" +
			"  pace compare steering --rules sgd,adam@0.05,gauss-newton --search-rate --runs 5 --guess 0:10",
	}, 1, 1, func(ctx context.Context, args []string) error {
		var specs []string
		for i, list := range lists {
			if list != "" {
				specs = append(specs, "learner."+keys[i]+"="+list)
			}
		}
		axes, err := parseAxes(append(specs, vary...))
		if err != nil {
			return err
		}
		if axes == nil {
			return usagef("there is nothing to compare; give --methods, --rules, --engines or --vary")
		}
		var searched study.Axis
		if search || rates != defaultRates {
			if searched, err = study.ParseAxis("rates=" + rates); err != nil {
				return usageError{err}
			}
		}
		compare := func(ctx context.Context, s bench.Scenario, options bench.StudyOptions) (*bench.StudyResult, error) {
			return bench.Compare(ctx, s, axes, searched.Values, options)
		}
		return a.study(ctx, args[0], flags, compare)
	})
	for i, key := range keys {
		c.Flags().StringVar(&lists[i], key+"s", "",
			fmt.Sprintf("the %ss, as a `list` with commas%s", key, []string{"", "; rule@rate fixes a rate", ""}[i]))
	}
	varyFlag(c, &vary)
	c.Flags().BoolVar(&search, "search-rate", false, "search the rate of each rule that needs one")
	c.Flags().StringVar(&rates, "rates", defaultRates, "search these `values`, written as for --vary")
	return flags.add(c, 1)
}

const defaultRates = "1e-4:1e5:19:log"

func (a *app) sweep() *cobra.Command {
	var flags drawFlags
	var vary []string
	var mapped bool
	var histories string
	stability := new(study.StabilityMap)
	c := a.onScenario(&cobra.Command{
		Use:   "sweep SCENARIO",
		Short: "Run over a grid of scenario keys, or map the rates that work",
		Long: "Run over a grid of scenario keys: a line plot for one key, and heat maps for more.\n" +
			"--stability-map searches the rates that work at each history, as in the paper.",
		Example: "  pace sweep steering --vary learner.history=5,35 --vary learner.rate=0.01:10:7:log --out grid\n" +
			"  pace sweep steering --stability-map --histories 5,35 --out map",
	}, 1, 1, func(ctx context.Context, args []string) error {
		if mapped == (len(vary) > 0) || mapped && (flags.runs != 1 || flags.guess != "" || flags.logGuess) {
			return usagef("give --vary, or else --stability-map without --runs and --guess")
		}
		if mapped {
			return a.stabilityMap(ctx, args[0], stability, histories, flags)
		}
		axes, err := parseAxes(vary)
		if err != nil {
			return err
		}
		sweep := func(ctx context.Context, s bench.Scenario, options bench.StudyOptions) (*bench.StudyResult, error) {
			return bench.Sweep(ctx, s, axes, options)
		}
		return a.study(ctx, args[0], flags, sweep)
	})
	varyFlag(c, &vary)
	c.Flags().BoolVar(&mapped, "stability-map", false, "search the smallest converging and the smallest unstable rate")
	c.Flags().StringVar(&histories, "histories", "1:50", "the map's histories, as `values` for --vary")
	c.Flags().StringSliceVar(&stability.Methods, "methods", []string{"pace", "complete-info"}, "the map's methods")
	c.Flags().Float64Var(&stability.Unstable, "unstable-above", 10,
		"the estimate beyond which the map counts learning as unstable")
	return flags.add(c, 1)
}

func (a *app) stabilityMap(
	ctx context.Context, name string, m *study.StabilityMap, histories string, f drawFlags,
) (err error) {
	if m.Scenario, err = scenario.Open(name, a.seeded(f)...); err != nil {
		return err
	}
	if m.Histories, err = wholeNumbers("histories", histories, 1, limits.History); err != nil {
		return err
	}
	if len(m.Methods) == 0 || !(m.Unstable > 0 && m.Unstable < math.MaxFloat64) {
		return usagef("the map needs --methods, and a positive --unstable-above")
	}
	return a.studyPaper(ctx, m, f.studyFlags)
}

// wholeNumbers reads a flag that is written as the values of --vary.
func wholeNumbers(flag, spec string, least, most int) (numbers []int, err error) {
	axes, err := parseAxes([]string{flag + "=" + spec})
	if err != nil {
		return nil, err
	}
	for _, value := range axes[0].Values {
		number, err := strconv.Atoi(value)
		if err != nil || number < least || number > most {
			return nil, usagef("--%s has %q; each must be a whole number from %d to %d", flag, value, least, most)
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}

func (a *app) reproduce() *cobra.Command {
	var flags studyFlags
	var settings study.Reproduce
	c := a.command(&cobra.Command{
		Use:   "reproduce",
		Short: "Make every figure and table of the paper, and judge its claims",
		Long: "Make every figure and table of the paper, and judge each claim by a stated rule.\n" +
			"A claim that does not hold is a result, and leaves the exit code at 0.",
		Example: "  pace reproduce --quick --out paper",
	}, 0, 0, func(ctx context.Context, _ []string) error { return a.studyPaper(ctx, &settings, flags) })
	c.Flags().BoolVar(&settings.Quick, "quick", false, "take 40 starts for 500, and 7 histories for 50")
	return flags.add(c)
}
