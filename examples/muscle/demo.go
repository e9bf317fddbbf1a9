package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/losses"
)

// demo runs the arm for four trials with and without the model, prints what the robot learns, and logs the second run.
func demo(ctx context.Context, out io.Writer, logFile string) error {
	var report, log strings.Builder
	var a *arm
	for _, model := range []losses.Predictor{nil, muscle} {
		var err error
		if a, err = newArm(model, agents.Learner{}); err != nil {
			return err
		}
		log.Reset()
		log.WriteString("trial,t,position,velocity\n")
		// The run ends just before a move of the target, which would clear the history.
		for a.steps < 4*trialSteps-1 {
			fmt.Fprintf(&log, "%d,%.2f,%v,%v\n", a.steps/trialSteps, float64(a.steps)*dt, a.x.AtVec(0), a.x.AtVec(1))
			if err := a.step(); err != nil {
				return err
			}
		}
		_, weights := a.players[robot].Estimate(human)
		if lag, modelled := a.players[robot].Unknown("lag"); modelled {
			fmt.Fprintf(&report, "with the muscle:  Q = diag%.4f, lag = %.4f s\n", weights, lag)
		} else {
			fmt.Fprintf(&report, "built-in model:   Q = diag%.4f\n", weights)
		}
	}
	fmt.Fprintf(&report, "the truth:        Q = diag[100 25], lag = %v s\n\n", trueLag)
	if err := differentiate(ctx, &report, a.players[robot]); err != nil {
		return err
	}
	if _, err := io.WriteString(out, report.String()); err != nil {
		return err
	}
	return os.WriteFile(logFile, []byte(log.String()), 0o666)
}

// differentiate prints the derivatives of the agent's loss on its present history, and checks them.
func differentiate(ctx context.Context, report *strings.Builder, agent *agents.Agent) error {
	problem, _ := agent.Problem(human)
	objective, err := losses.NewObjective(problem, nil, 0)
	if err != nil {
		return err
	}
	theta, gradient := []float64{80, 30, 0.05}, make([]float64, 3)
	if _, err := objective.Gradient(gradient, theta); err != nil {
		return err
	}
	linear, err := objective.Linearize(theta)
	if err != nil {
		return err
	}
	rows, _ := linear.Jacobian.Dims()
	fmt.Fprintf(report, "at Q = diag[80 30], lag = 0.05 s\ngradient:         %.3g\n", gradient)
	fmt.Fprintf(report, "Jacobian, row %d: %.3g\n", rows, linear.Jacobian.RawRowView(rows-1))
	findings, err := losses.Check(ctx, problem, theta, losses.Implicit(), losses.Unrolled(), losses.Analytic())
	if err != nil {
		return err
	}
	fmt.Fprintf(
		report,
		"implicit: %v\nunrolled: %v\nanalytic: %v\n",
		findings[0].Verdict,
		findings[1].Verdict,
		findings[2].LeftOut,
	)
	return nil
}
