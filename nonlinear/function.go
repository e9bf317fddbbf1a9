package nonlinear

import (
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

// Function applies one of the functions that gorgonia lacks, for use in a game's [Equations]:
// "asin", "acos", "atan", or "atan2" of y and x.
func Function(name string, arguments ...*gorgonia.Node) (*gorgonia.Node, error) {
	names := []string{"asin", "acos", "atan", "atan2"}
	if !slices.Contains(names, name) {
		return nil, fmt.Errorf("there is no function %q; there are %q, and gorgonia has the others", name, names)
	}
	op := operations[name]
	if len(arguments) != op.Arity() {
		return nil, fmt.Errorf("%s takes %d arguments, and has %d", name, op.Arity(), len(arguments))
	}
	return autodiff.Apply(autodiff.Op{Name: name, Forward: func(out []float64, in [][]float64) error {
		out[0] = op.Eval(in[0][0], in[len(in)-1][0])
		return nil
	}}, arguments...)
}
