// Command polyak is the whole pace command line, with one more learning rule.
// Copy this file into a module of your own to start from it.
//
//	go run ./examples/polyak compare steering --rules sgd,polyak --runs 20 --guess 0:10
package main

import (
	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/cli"
)

// polyak steps by share·L/‖g‖² along the gradient. It needs no rate, since the loss is zero at the truth.
type polyak struct{ share float64 }

func (p polyak) Update(theta []float64, problem rules.Problem) error {
	gradient := make([]float64, len(theta))
	loss, err := problem.Gradient(gradient, theta)
	if square := floats.Dot(gradient, gradient); err == nil && square > 0 {
		floats.AddScaled(theta, -p.share*loss/square, gradient)
	}
	return err
}

func init() {
	cli.RegisterRule("polyak", func(settings cli.RuleSettings) rules.Rule {
		return polyak{share: settings.Option("share", 0.2)}
	})
}

func main() { cli.Main() }
