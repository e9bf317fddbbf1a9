package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench"
)

func (a *app) run() *cobra.Command {
	var options bench.RunOptions
	c := a.withScenario(&cobra.Command{
		Use:   "run SCENARIO",
		Short: "Let the agents play and learn each other's costs",
		Long: "Let the agents play and learn each other's costs.\n\n" +
			"--out writes trace.csv, result.json, the resolved scenario.json, report.html, and each plot as SVG and PDF.",
		Example: "  pace run hri\n  pace run hri --set learner.rule=gauss-newton --out results",
	}, 1, 1, func(ctx context.Context, s bench.Scenario, _ []string) error {
		options.Options = a.options()
		result, err := bench.Run(ctx, s, options)
		if result == nil {
			return err
		}
		return a.show(result.Report, err)
	})
	c.Flags().BoolVar(&options.CheckGradients, "check-gradients", false, "check the gradient at every step")
	c.Flags().StringVar(&options.Trace, "trace", "", "write the trace to this new CSV `file`, with no report")
	windowsFlag(c, &options.Windows)
	return c
}

func windowsFlag(c *cobra.Command, folder *string) {
	c.Flags().StringVar(folder, "export-windows", "", "write histories from the run as window files to this `folder`")
}
