package autodiff

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/lqgames/pace/internal/matrix"
)

// Input adds a float64 input of zeros to g. With no shape it is a scalar.
// It refuses a name that is taken, since gorgonia would merge the two.
func Input(g *gorgonia.ExprGraph, name string, shape ...int) (*gorgonia.Node, error) {
	if slices.ContainsFunc(shape, func(size int) bool { return size < 1 }) {
		return nil, fmt.Errorf("input %q has the shape %v; every size must be positive", name, shape)
	}
	return leaf(g, name, make([]float64, sizeOf(shape)), shape)
}

// Constant adds a copy of m to g. Unlike gorgonia's constants, it never merges with another.
func Constant(g *gorgonia.ExprGraph, m mat.Matrix) (*gorgonia.Node, error) {
	rows, cols := matrix.Dims(m)
	if rows == 0 {
		return nil, fmt.Errorf("a constant needs a matrix with entries")
	}
	return leaf(g, fmt.Sprintf("constant#%d", adapterCount.Add(1)), matrix.Flat(m), []int{rows, cols})
}

func leaf(g *gorgonia.ExprGraph, name string, data []float64, shape []int) (*gorgonia.Node, error) {
	if name == "" || len(g.ByName(name)) > 0 {
		return nil, fmt.Errorf(
			"the input name %q is empty or taken, and gorgonia merges inputs of one name; choose another",
			name,
		)
	}
	options := []gorgonia.NodeConsOpt{gorgonia.WithName(name), gorgonia.WithValue(valueOver(data, shape))}
	if len(shape) == 0 {
		return gorgonia.NewScalar(g, tensor.Float64, options...), nil
	}
	return gorgonia.NewTensor(g, tensor.Float64, len(shape), append(options, gorgonia.WithShape(shape...))...), nil
}
