package cli

import (
	"cmp"
	"context"
	"io"

	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// solveNonlinear prints the last iterate too, where that is all there is, and then fails.
func (a *app) solveNonlinear(ctx context.Context, s *scenario.Scenario) error {
	folder, err := a.folder("trajectory.csv")
	if err != nil {
		return err
	}
	plan, page, failure := present.SolveNonlinear(ctx, s)
	if plan == nil {
		return failure
	}
	if a.json {
		a.warn(plan.Warnings)
	}
	if err = a.finish(plan, page); err == nil && folder != nil {
		// Without convergence the file has its header alone, so that no earlier result stays beside the new report.
		err = folder.Stream("trajectory.csv", func(w io.Writer) error { return plan.Write(w, s) })
	}
	return cmp.Or(err, failure)
}
