package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/serve"
)

func (a *app) agent() *cobra.Command {
	c := a.onScenario(&cobra.Command{
		Use:   "agent SCENARIO PLAYER",
		Short: "Play one player in a loop of yours, over standard input and output",
		Long: "Play one player in a loop of yours, from Python, MATLAB, ROS or any other program.\n\n" +
			"pace first writes a line of JSON that describes the agent. It then answers each\n" +
			`line, such as {"x": [-10, 0]}, with one such as {"u": [4.3]}, until its input ends.` + "\n" +
			"docs/protocol.md has the rest.",
		Example: `  echo '{"x": [-10, 0]}' | pace agent hri robot`,
	}, 2, 2, func(ctx context.Context, args []string) error {
		a.json = true // so that the caller reads why the agent did not start
		source, err := scenario.Open(args[0], a.overrides...)
		if err != nil {
			return err
		}
		s, self, err := source.ReadAgent(args[1])
		if err != nil {
			return err
		}
		server, err := serve.New(s, self)
		if err != nil {
			return err
		}
		// A read cannot be interrupted, so the server is left behind when a signal ends the process.
		a.printed = true
		done := make(chan error, 1)
		go func() { done <- server.Serve(ctx, os.Stdin, a.stdout) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	_ = c.Flags().MarkHidden("out") // the flag exists
	return c
}
