package cli

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/fit"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/table"
)

func (a *app) fit() *cobra.Command {
	var options logs.Options
	var decimal, unit string
	var from float64
	c := a.onScenario(&cobra.Command{
		Use:   "fit SCENARIO LOG...",
		Short: "Estimate costs from recorded trials",
		Long: "Estimate costs from recorded trials. A player with `learn` is fitted, and one without it is known.\n\n" +
			"A log is a table with a header: t, the states, and whichever inputs were recorded, such as human_u1.\n" +
			"A column trial separates trials, and x1_ref holds a set-point.",
		Example: "  pace run hri --out results\n  pace fit hri results/trace.csv --from 20 --out fitted",
	}, 2, math.MaxInt, func(ctx context.Context, args []string) error {
		var known bool
		if options.TimeUnit, known = table.TimeUnit(unit); !known && unit != "" {
			return usagef("--time-unit is %q; give s, ms, us, ns, min, h or d", unit)
		}
		if options.Decimal, known = map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[decimal]; !known {
			return usagef("--decimal is %q; give point or comma", decimal)
		}
		s, err := a.load(args[0], scenario.ForFit)
		if err != nil {
			return err
		}
		if _, err := a.folder(); err != nil {
			return err
		}
		data, err := logs.Read(ctx, s, args[1:], options)
		if err != nil {
			return err
		}
		result, err := fit.Fit(ctx, s, data, from)
		if err != nil {
			return err
		}
		if a.json {
			a.warn(result.Warnings)
		}
		return a.finish(result, result.Page(s))
	})
	c.Flags().Float64Var(&from, "from", math.Inf(-1), "leave out rows before this `time`, in seconds")
	c.Flags().Lookup("from").DefValue = "0" // hides the default
	c.Flags().StringVar(&options.Encoding, "encoding", "", "the logs' `encoding`, if it is neither Unicode nor Windows-1252")
	c.Flags().StringVar(&decimal, "decimal", "", "the decimal `mark`, point or comma, where a log leaves it open")
	c.Flags().StringVar(&unit, "time-unit", "", "the `unit` of the times, where the header gives none (default: s)")
	return c
}
