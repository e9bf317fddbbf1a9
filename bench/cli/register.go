package cli

import (
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/losses"
)

// RuleSettings gives a rule its settings from a scenario. A scenario may set just what the rule asks for.
type RuleSettings struct{ options *catalog.RuleOptions }

// Rate returns learner.rate. A rule that asks for it needs one, and studies can search it.
func (s RuleSettings) Rate() float64 { return s.options.Rate() }

// Option returns a number under learner.options, or the fallback. True and false are 1 and 0.
func (s RuleSettings) Option(name string, fallback float64) float64 {
	return s.options.Number(name, fallback)
}

// Noise returns the scenario's standard deviations, per state and step. They must not be changed.
func (s RuleSettings) Noise() (process, measurement []float64) {
	return s.options.Process, s.options.Measurement
}

// Seed returns a seed for a rule that draws random numbers. It is the run's, so it differs between the
// runs of a study. All rules of one run get the same, so an agent's copy of its peer's rule draws alike.
func (s RuleSettings) Seed() uint64 { return s.options.Seed }

// RegisterRule offers a rule as learner.rule. The function makes a new one each time, and may
// be called concurrently. Like all registering, it must be done before [Main] or [Run], and
// it panics if the name is empty or taken.
func RegisterRule(name string, newRule func(RuleSettings) rules.Rule) {
	mustAdd(catalog.Rules, name, func(options *catalog.RuleOptions) rules.Rule { return newRule(RuleSettings{options}) })
}

// RegisterLoss offers a loss as learner.loss.
func RegisterLoss(name string, loss losses.Loss) {
	mustAdd(catalog.Losses, name, func(catalog.LossSettings) losses.Loss { return loss })
}

// RegisterEngine offers an engine as learner.engine, and adds it to `pace gradcheck` and `pace bench`.
func RegisterEngine(name string, engine losses.Engine) { mustAdd(catalog.Engines, name, engine) }

// RegisterParameterisation offers a parameterisation as a player's learn. It is made from
// the player's shape, which is the n×n identity unless the scenario gives one.
func RegisterParameterisation(name string, fromShape func(shape mat.Symmetric) (losses.Parameterisation, error)) {
	mustAdd(catalog.Parameterisations, name, fromShape)
}

// RegisterModel offers a prediction model as a scenario's model, for run, gradcheck, identify, fit and the studies.
// It gets any of the scenario's parameters, known or unknown, from [losses.Window.Unknown].
func RegisterModel(name string, predictor losses.Predictor) { mustAdd(catalog.Models, name, predictor) }

func mustAdd[T any](shelf *catalog.Shelf[T], name string, item T) {
	if err := shelf.Add(name, item); err != nil {
		panic(err)
	}
}
