package cli

import (
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/verify"
)

// watchers see each row of a run.
type watchers []func(*loop.Row) error

func (w watchers) watch(row *loop.Row) error {
	for _, watch := range w {
		if err := watch(row); err != nil {
			return err
		}
	}
	return nil
}

type runResult struct {
	*loop.Result
	GradientCheck *verify.Live `json:"gradient_check,omitempty"`
}

func (a *app) run() *cobra.Command {
	var checkGradients bool
	var windows, trace string
	c := a.onScenario(&cobra.Command{
		Use:   "run SCENARIO",
		Short: "Let two agents play and learn each other's cost",
		Long: "Let two agents play and learn each other's cost.\n\n" +
			"--out writes trace.csv, result.json, the resolved scenario.json, report.html, and each plot as SVG and PDF.",
		Example: "  pace run hri\n  pace run hri --set learner.rule=gauss-newton --out results",
	}, 1, 1, func(ctx context.Context, args []string) error {
		s, err := a.load(args[0], scenario.ForRun)
		if err != nil {
			return err
		}
		var result runResult
		var watching watchers
		if checkGradients {
			result.GradientCheck = new(verify.Live)
			watching = append(watching, result.GradientCheck.Watch)
		}
		if windows != "" {
			folder, err := outdir.Open(windows)
			if err != nil {
				return err
			}
			watching = append(watching, verify.Sampler(s, defaultSamples, func(sample verify.Sample) error { return sample.Export(folder) }))
		}
		var sketch *present.Sketch
		err = traceTo(trace, s, &watching, func() (err error) {
			sketch, err = a.play(ctx, s, watching, &result)
			return err
		})
		if err != nil {
			return err
		}
		return a.reportRun(s, result, sketch)
	})
	c.Flags().BoolVar(&checkGradients, "check-gradients", false, "compare AD with the analytic sensitivities at every step")
	c.Flags().StringVar(&trace, "trace", "", "write the trace to this new CSV `file`, with no report")
	windowsFlag(c, &windows)
	return c
}

func windowsFlag(c *cobra.Command, folder *string) {
	c.Flags().StringVar(folder, "export-windows", "", "write histories from the run as window files to this `folder`")
}

// traceTo adds a watcher that writes the trace to a file, if one is named, while play runs.
func traceTo(path string, s *scenario.Scenario, watching *watchers, play func() error) error {
	if path == "" {
		return play()
	}
	folder, err := outdir.Open(filepath.Dir(path), filepath.Base(path))
	if err != nil {
		return err
	}
	return folder.Stream(filepath.Base(path), func(w io.Writer) error {
		write, err := present.TraceWriter(w, s)
		if err != nil {
			return err
		}
		*watching = append(*watching, write)
		return play()
	})
}

// play runs the scenario, and with --out streams its trace.
func (a *app) play(ctx context.Context, s *scenario.Scenario, watching watchers, result *runResult) (sketch *present.Sketch, err error) {
	play := func() (err error) {
		result.Result, err = loop.Run(ctx, s, loop.Options{Watch: watching.watch, Diagnose: true})
		return err
	}
	folder, err := a.folder("trace.csv", "scenario.json")
	if err != nil {
		return nil, err
	}
	if folder == nil {
		return nil, play()
	}
	sketch = new(present.Sketch)
	err = folder.Stream("trace.csv", func(w io.Writer) error {
		write, err := present.TraceWriter(w, s)
		if err != nil {
			return err
		}
		watching = append(watching, write, sketch.Watch)
		return play()
	})
	if err != nil {
		return nil, err
	}
	return sketch, folder.JSON("scenario.json", s)
}

func (a *app) reportRun(s *scenario.Scenario, result runResult, sketch *present.Sketch) error {
	a.warn(result.Warnings[len(s.Warnings):])
	page := present.Run(s, result.Result, sketch)
	if result.GradientCheck != nil {
		page.Textf("%v", result.GradientCheck)
	}
	switch err := a.finish(result, page); {
	case err != nil:
		return err
	case result.Diverged:
		return result.Divergence
	case result.GradientCheck != nil && !result.GradientCheck.Passed:
		return errors.New("the gradient check did not pass: no gradient was compared, or one is off; look closer with `pace gradcheck`")
	}
	return nil
}
