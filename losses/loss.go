package losses

import (
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

// Loss builds a scalar from the prediction errors and θ, out of graph ops. The
// errors are N×n, a sample a row, and the rows that the stack has not filled are zero.
// It may panic as gorgonia.Must does. A nil Loss is [MeanSquare].
type Loss func(errors, theta *gorgonia.Node) (*gorgonia.Node, error)

// OnWindow returns a loss that also sees the window that the errors come from: its states, its
// count of samples and its unknowns.
func OnWindow(loss func(w *Window, errors *gorgonia.Node) (*gorgonia.Node, error)) Loss {
	return func(errors, _ *gorgonia.Node) (*gorgonia.Node, error) {
		w, found := windows.Load(errors.Graph())
		if !found {
			return nil, fmt.Errorf("a loss from OnWindow has no window here; give it to a Problem")
		}
		return loss(w.(*Window), errors)
	}
}

// windows maps a graph to its window while a loss is being built. A Loss has no argument for it.
var windows sync.Map

func (w *Window) loss(errors *gorgonia.Node) (*gorgonia.Node, error) {
	if w.task.loss == nil {
		return w.pieces.meanSquare(errors)
	}
	windows.Store(errors.Graph(), w)
	defer windows.Delete(errors.Graph())
	return w.task.loss(errors, w.theta)
}

// MeanSquare is the paper's loss, Σ‖e[i]‖²/N.
func MeanSquare(errors, _ *gorgonia.Node) (*gorgonia.Node, error) {
	samples := float64(errors.Shape()[0])
	return autodiff.Apply(autodiff.Op{
		Name: "mean square", Pure: true,
		Forward: func(out []float64, in [][]float64) error {
			out[0] = sumOfSquares(in[0]) / samples
			return nil
		},
		Backward: func(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
			floats.ScaleTo(inGradients[0], 2*outGradient[0]/samples, in[0])
			return nil
		},
	}, errors)
}

func sumOfSquares(v []float64) float64 { return floats.Dot(v, v) }

// Weighted is Σᵢ Σⱼ weights[j]·e[i][j]²/N, with a weight for each state.
func Weighted(weights []float64) Loss {
	weights = slices.Clone(weights)
	return func(errors, _ *gorgonia.Node) (*gorgonia.Node, error) {
		samples, n := errors.Shape()[0], errors.Shape()[1]
		if len(weights) != n || !(slices.Min(weights) >= 0 && slices.Max(weights) > 0) {
			return nil, fmt.Errorf("the weighted loss needs %d weights, none negative and not all zero, and has %v", n, weights)
		}
		perState := gorgonia.Must(autodiff.Constant(errors.Graph(), mat.NewDense(n, 1, weights)))
		return meanOver(samples, gorgonia.Must(autodiff.MatMul(gorgonia.Must(gorgonia.Square(errors)), perState)))
	}
}

// Huber is [MeanSquare] with each e² beyond |e| = delta continued by its tangent,
// so that an outlier pulls with a bounded force.
func Huber(delta float64) Loss {
	return func(errors, _ *gorgonia.Node) (*gorgonia.Node, error) {
		if !(delta > 0) {
			return nil, fmt.Errorf("the Huber loss needs a positive delta, not %v", delta)
		}
		size, limit := gorgonia.Must(gorgonia.Abs(errors)), gorgonia.NewConstant(delta)
		inside := gorgonia.Must(gorgonia.HadamardProd(gorgonia.Must(gorgonia.Lte(size, limit, true)), size))
		outside := gorgonia.Must(gorgonia.Mul(gorgonia.Must(gorgonia.Gt(size, limit, true)), limit))
		capped := gorgonia.Must(gorgonia.Add(inside, outside)) // min(|e|, delta)
		rest := gorgonia.Must(gorgonia.Sub(gorgonia.Must(gorgonia.Add(size, size)), capped))
		return meanOver(errors.Shape()[0], gorgonia.Must(gorgonia.HadamardProd(capped, rest)))
	}
}

// Regularised adds strength·‖θ − centre‖² to base. A nil centre is zero.
func Regularised(base Loss, strength float64, centre []float64) Loss {
	centre = slices.Clone(centre)
	return func(errors, theta *gorgonia.Node) (*gorgonia.Node, error) {
		count := theta.Shape()[0]
		if !(strength >= 0) || centre != nil && len(centre) != count {
			return nil, fmt.Errorf("the regularised loss needs a strength of 0 or more, and a centre of %d entries", count)
		}
		column := gorgonia.Must(gorgonia.Reshape(theta, []int{count, 1}))
		offset := gorgonia.Must(
			gorgonia.Sub(column, gorgonia.Must(autodiff.Constant(theta.Graph(), mat.NewDense(count, 1, centre)))),
		)
		penalty := gorgonia.Must(gorgonia.Sum(gorgonia.Must(gorgonia.Square(offset))))
		return gorgonia.Add(
			gorgonia.Must(base.build(errors, theta)),
			gorgonia.Must(gorgonia.Mul(penalty, gorgonia.NewConstant(strength))),
		)
	}
}

func meanOver(samples int, terms *gorgonia.Node) (*gorgonia.Node, error) {
	return gorgonia.Div(gorgonia.Must(gorgonia.Sum(terms)), gorgonia.NewConstant(float64(samples)))
}

func (l Loss) build(errors, theta *gorgonia.Node) (*gorgonia.Node, error) {
	if l == nil {
		return MeanSquare(errors, theta)
	}
	return l(errors, theta)
}
