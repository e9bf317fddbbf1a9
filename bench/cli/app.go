package cli

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// app is one call of the command line, with the flags that commands share.
type app struct {
	stdout, stderr io.Writer
	json           bool
	out            string
	overrides      []string

	started, printed bool
	resumeHint       string
}

// command completes a command that takes from least to most arguments and can write a folder.
func (a *app) command(c *cobra.Command, least, most int, do func(ctx context.Context, args []string) error) *cobra.Command {
	c.Args = func(_ *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%d arguments were given; the usage is: pace %s", len(args), c.Use)
		}
		return nil
	}
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		a.started = true
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("a fault in pace or in a registered extension: %v; please report it with the input", cause)
			}
		}()
		return do(c.Context(), args)
	}
	if c.Name() != "scenarios" {
		c.Flags().StringVar(&a.out, "out", "", "write data and a report to this `folder`")
		_ = c.MarkFlagDirname("out") // the flag exists
	}
	return c
}

// onScenario completes a command whose first argument is a scenario.
func (a *app) onScenario(c *cobra.Command, least, most int, do func(ctx context.Context, args []string) error) *cobra.Command {
	c.Flags().StringArrayVar(&a.overrides, "set", nil, "override a scenario `key=value`, such as learner.rate=10 or players.*.learn=full")
	c.ValidArgsFunction = completeScenario
	return a.command(c, least, most, do)
}

func completeScenario(_ *cobra.Command, args []string, typed string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
	for _, name := range scenario.BuiltinNames() {
		if len(args) == 0 && strings.HasPrefix(name, typed) {
			names = append(names, name)
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}

func (a *app) notef(format string, args ...any) {
	_, _ = fmt.Fprintf(a.stderr, "pace: "+format+"\n", args...) // there is nowhere else to report to
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.notef("warning: %s", warning)
	}
}

func (a *app) load(name string, purpose scenario.Purpose) (*scenario.Scenario, error) {
	s, err := scenario.Load(name, purpose, a.overrides...)
	if err == nil {
		a.warn(s.Warnings)
	}
	return s, err
}

// folder checks --out before the work starts. It returns nil without that flag.
func (a *app) folder(names ...string) (*outdir.Folder, error) {
	if a.out == "" {
		return nil, nil
	}
	folder, err := outdir.Open(a.out, append(names, "result.json", "report.html")...)
	return &folder, err
}

// finish prints the result, and then saves it, so that a failure to save loses nothing.
func (a *app) finish(result any, page *report.Page) error {
	if err := a.print(result, page.Text(a.columns())); err != nil {
		return err
	}
	return a.save(result, page)
}

func (a *app) print(result any, text string) (err error) {
	if a.json {
		err = outdir.WriteJSON(a.stdout, result)
	} else {
		_, err = io.WriteString(a.stdout, text)
	}
	a.printed = err == nil
	return err
}

func (a *app) save(result any, page *report.Page) error {
	folder, err := a.folder()
	if folder == nil || err != nil {
		return err
	}
	if err := folder.JSON("result.json", result); err != nil {
		return err
	}
	return page.Save(*folder)
}

// between checks a numeric flag.
func between(flag string, value, least, most int) error {
	if value < least || value > most {
		return usagef("--%s is %d, and must be from %d to %d", flag, value, least, most)
	}
	return nil
}
