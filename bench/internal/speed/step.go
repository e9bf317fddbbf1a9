package speed

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
)

// Step is the time of one PACE agent's whole step, in seconds.
type Step struct {
	States int     `json:"n"`
	Median float64 `json:"median"`
	P99    float64 `json:"p99"`
}

// measureStep times two agents in a noisy loop, with the default engine and a diagonal Q.
// Adam keeps each parameter moving by up to 1 % a step, so the solves never go idle.
func measureStep(ctx context.Context, n, history int) (Step, error) {
	return MeasureStep(ctx, n, history, func(work func()) float64 {
		start := time.Now()
		work()
		return time.Since(start).Seconds()
	})
}

// MeasureStep is measureStep with a stopwatch of the caller's, which returns the seconds that some work took.
func MeasureStep(ctx context.Context, n, history int, stopwatch func(work func()) float64) (Step, error) {
	const timed = 250
	game, random := gameOf(n), testgame.New(n)
	config := agents.Config{Plant: losses.Plant{A: game.A, Dt: dt, Integrator: losses.Euler}}
	learner := agents.Learner{History: history, Rule: func() rules.Rule { return &rules.Adam{Rate: 0.01} }}
	for _, p := range game.Players {
		config.Players = append(config.Players, agents.Player{B: p.B, R: p.R, Learner: learner})
	}
	var pair [2]*agents.Agent
	for k, p := range game.Players {
		config.Self, config.Cost = k, matrix.Sym(p.Q)
		var err error
		if pair[k], err = agents.New(config); err != nil {
			return Step{}, err
		}
	}
	x, u := random.Vector(n), make([]float64, (n+3)/4)
	var seconds []float64
	for step := range history + timed {
		rate := random.Vector(n)
		kernel.MatVec(rate, 1, matrix.Flat(game.A), x)
		for k, agent := range pair {
			var err error
			took := stopwatch(func() { err = agent.Step(u, x) })
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return Step{}, err
			}
			if step >= history {
				seconds = append(seconds, took)
			}
			kernel.MatVec(rate, 1, matrix.Flat(game.Players[k].B), u)
		}
		for i, v := range rate {
			x[i] += dt * v
		}
	}
	slices.Sort(seconds)
	return Step{n, quantile(seconds, 0.5), quantile(seconds, 0.99)}, nil
}
