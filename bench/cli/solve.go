package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/solve"
)

func (a *app) solve() *cobra.Command {
	var all bool
	var starts int
	c := a.onScenario(&cobra.Command{
		Use:   "solve SCENARIO",
		Short: "Find the feedback Nash equilibrium of any number of players (one: LQR)",
		Example: "  pace solve hri\n  pace solve hri --set players.robot.r=4 --json\n" +
			"  pace solve hri --set horizon=2 --out results\n  pace solve hri --all",
	}, 1, 1, func(ctx context.Context, args []string) error {
		if err := between("starts", starts, 0, limits.Runs); err != nil {
			return err
		}
		if starts > 0 && !all {
			return usagef("--starts is for the search of --all; add that flag")
		}
		s, err := a.load(args[0], scenario.ForSolve)
		switch {
		case err != nil:
			return err
		case s.Nonlinear != nil && all:
			return usagef("--all lists the equilibria of a game of matrices; for one with dynamics, try other first inputs")
		case s.Nonlinear != nil:
			return a.solveNonlinear(ctx, s)
		}
		if _, err := a.folder(); err != nil {
			return err
		}
		if all {
			listing, page, err := solve.All(ctx, s, starts)
			if err != nil {
				return err
			}
			return a.finish(listing, page)
		}
		result, page, err := solve.One(ctx, s)
		if err != nil {
			return err
		}
		if a.json {
			a.warn(result.Warnings)
		}
		return a.finish(result, page)
	})
	c.Flags().BoolVar(&all, "all", false, "list every equilibrium that can be found, and say if that is all")
	c.Flags().IntVar(&starts, "starts", 0, "the `number` of random starts of that search (0: 200, or fewer for a large game)")
	return c
}
