// Package catalog holds the rules, engines, losses and parameterisations that a scenario can name.
package catalog

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/losses"
)

// Shelf is a list of named things. It is filled before any command runs, and then only read.
type Shelf[T any] struct {
	names []string
	items []T
}

// Add refuses a name that is empty or taken.
func (s *Shelf[T]) Add(name string, item T) error {
	if name == "" || slices.ContainsFunc(s.names, func(taken string) bool { return text.Fold(taken) == text.Fold(name) }) {
		return fmt.Errorf("the name %q is empty or taken; choose another", name)
	}
	s.with(name, item)
	return nil
}

func (s *Shelf[T]) with(name string, item T) *Shelf[T] {
	s.names, s.items = append(s.names, name), append(s.items, item)
	return s
}

// Names returns the names, the built-in ones first.
func (s *Shelf[T]) Names() []string { return slices.Clone(s.names) }

// Get returns the item with a name from Names.
func (s *Shelf[T]) Get(name string) T { return s.items[slices.Index(s.names, name)] }

// The shelves.
var (
	Methods = new(Shelf[agents.Method]).with("pace", agents.PACE).with("complete-info", agents.CompleteInfo).
		with("observer", agents.Observer).with("oracle", agents.Oracle).with("common", agents.Common)

	Integrators = new(Shelf[losses.Integrator]).with("exact", losses.Exact).with("euler", losses.Euler)

	Engines = new(Shelf[losses.Engine]).with("implicit", losses.Implicit()).with("unrolled", losses.Unrolled()).
		with("analytic", losses.Analytic()).with("adjoint", losses.Adjoint()).with("numeric", losses.Numeric())

	Schedules = new(Shelf[func(updates float64) rules.Schedule]).with("exponential", rules.Exponential).
			with("inverse-time", rules.InverseTime).with("cosine", rules.Cosine).with("warmup", rules.Warmup)

	// Parameterisations are made from a player's shape.
	Parameterisations = new(Shelf[func(shape mat.Symmetric) (losses.Parameterisation, error)]).with("scale", losses.Scale).
				with(
			"diagonal",
			bySize(losses.Diagonal),
		).with("full", bySize(losses.Full)).with("cholesky", bySize(losses.Cholesky))

	// Models are the prediction models that users have added.
	Models = new(Shelf[losses.Predictor])

	// Losses are made from their settings.
	Losses = new(Shelf[func(LossSettings) losses.Loss]).
		with("mean-square", func(LossSettings) losses.Loss { return nil }).
		with("weighted", func(s LossSettings) losses.Loss { return losses.Weighted(s.Weights) }).
		with("huber", func(s LossSettings) losses.Loss { return losses.Huber(s.Delta) }).
		with("regularised", func(s LossSettings) losses.Loss { return losses.Regularised(nil, s.Strength, s.Centre) })
)

func bySize(make func(int) losses.Parameterisation) func(mat.Symmetric) (losses.Parameterisation, error) {
	return func(shape mat.Symmetric) (losses.Parameterisation, error) { return make(shape.SymmetricDim()), nil }
}

// LossSettings names a loss, with the settings of the built-in ones.
type LossSettings struct {
	Name     string    `json:"name"`
	Weights  []float64 `json:"weights,omitempty"`
	Delta    float64   `json:"delta,omitempty"`
	Strength float64   `json:"strength,omitempty"`
	// Centre is the first guess of the parameters.
	Centre []float64 `json:"-"`
}
