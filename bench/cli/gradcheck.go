package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/verify"
)

const defaultSamples = 4

type gradcheckFlags struct {
	against, windows string
	samples          int
	tolerance        float64
}

func (a *app) gradcheck() *cobra.Command {
	var flags gradcheckFlags
	c := a.onScenario(&cobra.Command{
		Use:   "gradcheck SCENARIO|WINDOW",
		Short: "Compare every engine's gradient, or judge one computed elsewhere",
		Long: "Compare every engine's gradient: on both losses along a scenario's run, or on one window file.\n\n" +
			"--against judges your gradient of a window's loss: the symmetric G with dL = tr(G dQ), as JSON or CSV.\n" +
			"The exit code is 0 only for a pass; a fail or an inconclusive check gives 1.",
		Example: "  pace gradcheck hri --export-windows windows\n  pace gradcheck windows/window-1-step15.json --against mine.csv --out check",
	}, 1, 1, func(ctx context.Context, args []string) error {
		source, err := scenario.Open(args[0], a.overrides...)
		if err != nil {
			return err
		}
		if _, err := a.folder(); err != nil {
			return err
		}
		check := a.checkScenario
		if verify.IsWindow(source) {
			check = a.checkWindow
		}
		result, page, err := check(ctx, source, flags)
		if err == nil {
			err = a.finish(result, page)
		}
		if err == nil && !result.Passed {
			err = fmt.Errorf("the check's verdict is %s: %s", result.Verdict, result.Reason)
		}
		return err
	})
	c.Flags().StringVar(&flags.against, "against", "", "judge the gradient in this JSON or CSV `file`")
	c.Flags().Float64Var(&flags.tolerance, "tolerance", 1e-6, "the relative error that --against allows; about 1e-3 for float32")
	c.Flags().IntVar(&flags.samples, "samples", defaultSamples, "the number of times along the run")
	windowsFlag(c, &flags.windows)
	return c
}

func (a *app) checkWindow(ctx context.Context, source scenario.Source, flags gradcheckFlags) (_ verify.Result, _ *report.Page, err error) {
	if flags.windows != "" || !(flags.tolerance > 0 && flags.tolerance < 1) {
		return verify.Result{}, nil, usagef("with a window, --tolerance must lie between 0 and 1, and there is no run for --export-windows")
	}
	window, err := verify.ReadWindow(source)
	var theirs scenario.Matrix
	if err == nil && flags.against != "" {
		theirs, err = verify.ReadGradient(flags.against, len(window.A))
	}
	var checked *verify.Case
	if err == nil {
		checked, err = verify.CheckWindow(ctx, window)
	}
	if err != nil {
		return verify.Result{}, nil, err
	}
	if theirs != nil {
		checked.Judge(theirs, flags.tolerance)
	}
	result, page := verify.WindowPage(source.Name, checked)
	return result, page, nil
}

func (a *app) checkScenario(ctx context.Context, source scenario.Source, flags gradcheckFlags) (_ verify.Result, _ *report.Page, err error) {
	if flags.against != "" {
		return verify.Result{}, nil, usagef("--against needs one window; export some with --export-windows, and compute your gradient for one")
	}
	s, err := source.Read(scenario.ForRun)
	if err == nil {
		a.warn(s.Warnings)
		err = between("samples", flags.samples, 1, 1000)
	}
	var folder outdir.Folder
	if err == nil && flags.windows != "" {
		folder, err = outdir.Open(flags.windows)
	}
	if err != nil {
		return verify.Result{}, nil, err
	}
	var samples []verify.Sample
	run, err := loop.Run(ctx, s, loop.Options{Watch: verify.Sampler(s, flags.samples, func(sample verify.Sample) error {
		if err := sample.Check(ctx); err != nil {
			return err
		}
		if samples = append(samples, sample); flags.windows == "" {
			return nil
		}
		return sample.Export(folder)
	})})
	if err != nil {
		return verify.Result{}, nil, err
	}
	result, page := verify.RunPage(s.Name, samples)
	if run.Diverged {
		page.Warnf("the samples end early: %v.", run.Divergence)
	}
	return result, page, nil
}
