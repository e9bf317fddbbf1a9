package cli

import (
	"context"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/fit"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/table"
)

// costsFile holds the table of a fit by groups.
const costsFile = "costs.csv"

func (a *app) fit() *cobra.Command {
	var options fit.Options
	var decimal, unit string
	c := a.onScenario(&cobra.Command{
		Use:   "fit SCENARIO LOG...",
		Short: "Estimate costs from recorded trials",
		Long: "Estimate costs from recorded trials. A player with `learn` is fitted, and so is\n" +
			"each parameter that has a guess.\n\n" +
			"A log is a table with a header: t, the states, and whichever inputs were\n" +
			"recorded, such as human_u1. It may be text, or a MAT, NPZ or NPY file.\n" +
			"A column trial separates trials, and x1_ref holds a reference.",
		Example: "  pace run hri --out results\n  pace fit hri results/trace.csv --from 20 --out fitted\n" +
			"  pace fit reach.yaml logs/*.csv --by participant,block --out fitted",
	}, 2, math.MaxInt, func(ctx context.Context, args []string) error {
		var known bool
		if options.TimeUnit, known = table.TimeUnit(unit); !known && unit != "" {
			return usagef("--time-unit is %q; give s, ms, us, ns, min, h or d", unit)
		}
		if options.Decimal, known = map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[decimal]; !known {
			return usagef("--decimal is %q; give point or comma", decimal)
		}
		if slices.Contains(options.By, "") {
			return usagef("--by has an empty entry; give trial, file or a column")
		}
		return a.runFit(ctx, args[0], args[1:], options)
	})
	c.Flags().StringSliceVar(&options.By, "by", nil, "fit each `group` by itself: trial, file or a column, or several of them")
	c.Flags().Float64Var(&options.From, "from", math.Inf(-1), "leave out rows before this `time`, in seconds")
	c.Flags().Lookup("from").DefValue = "0" // hides the default
	c.Flags().StringVar(&options.Encoding, "encoding", "", "the logs' `encoding`, if it is neither Unicode nor Windows-1252")
	c.Flags().StringVar(&decimal, "decimal", "", "the decimal `mark`, point or comma, where a log leaves it open")
	c.Flags().StringVar(&unit, "time-unit", "", "the `unit` of the times, where the header gives none (default: s)")
	return c
}

func (a *app) runFit(ctx context.Context, name string, paths []string, options fit.Options) error {
	s, err := a.load(name, scenario.ForFit)
	if err != nil {
		return err
	}
	var files []string
	if len(options.By) > 0 {
		files = []string{costsFile}
	}
	folder, err := a.folder(files...)
	if err != nil {
		return err
	}
	options.Figures = folder != nil
	outcome, err := fit.Run(ctx, s, paths, options)
	if err != nil {
		return err
	}
	result, warnings := outcome.Document()
	if a.json {
		a.warn(warnings)
	}
	if err := a.finish(result, outcome.Page); err != nil || folder == nil || outcome.Groups == nil {
		return err
	}
	return folder.Write(costsFile, []byte(outcome.Groups.Table().Render("csv")))
}
