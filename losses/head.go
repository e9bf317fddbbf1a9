package losses

import (
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
)

// head is the model's last stage by itself: from the errors and θ to the loss and its partial derivatives.
// It serves the engines that have no graph, and linearisations. Only a loss other than the default needs a graph.
type head struct {
	// The partial derivatives, after an evaluation that asks for them.
	errorGradient, thetaGradient []float64

	samples float64
	graph   *graph
	errors  *gorgonia.Node
}

func newHead(t *task) (h *head, err error) {
	n := t.game.states()
	h = &head{
		samples:       float64(t.rows),
		errorGradient: make([]float64, t.rows*n),
		thetaGradient: make([]float64, t.game.count()),
	}
	if t.loss == nil {
		return h, nil
	}
	h.graph, err = compileGraph(t, implicitPieces{}, func(w *Window) (autodiff.Graph, error) {
		h.errors = gorgonia.Must(autodiff.Input(w.theta.Graph(), "errors", t.rows, n))
		cost, err := w.loss(h.errors)
		return autodiff.Graph{Cost: cost, Wrt: gorgonia.Nodes{h.errors, w.theta}}, err
	})
	if err != nil {
		return nil, err
	}
	h.errorGradient = h.graph.program.Gradient(h.errors)
	return h, nil
}

func (h *head) evaluate(errs, theta []float64, differentiate bool) (float64, error) {
	if h.graph == nil {
		if differentiate {
			floats.ScaleTo(h.errorGradient, 2/h.samples, errs)
		}
		return sumOfSquares(errs) / h.samples, nil
	}
	if err := h.graph.program.Set(h.errors, errs); err != nil {
		return 0, err
	}
	if differentiate {
		return h.graph.Evaluate(h.thetaGradient, theta)
	}
	return h.graph.Evaluate(nil, theta)
}
