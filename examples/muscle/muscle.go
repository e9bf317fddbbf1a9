package main

import (
	G "gorgonia.org/gorgonia"

	"github.com/lqgames/pace/autodiff"
	"github.com/lqgames/pace/losses"
)

// The players, in the order of arm.yaml.
const human, robot = 0, 1

// muscle predicts a human whose force follows the wanted one with the time constant lag:
//
//	force[i+1] = wanted[i] + decay·(force[i] − wanted[i]),   decay = exp(−dt/lag).
//
// It is written forward only. Its gradient and Jacobian, by lag and by the human's cost, come from AD.
func muscle(w *losses.Window) (*G.Node, error) {
	inputs := w.Inputs()
	if w.Predicts(human) {
		wanted := inputs[human]
		decay := G.Must(G.Exp(G.Must(G.Neg(G.Must(G.HadamardDiv(w.Intervals(), w.Unknown("lag")))))))
		drive := G.Must(G.Sub(wanted, G.Must(G.HadamardProd(decay, wanted))))
		// The force at the start of a window is not measured, but the first transition implies it.
		inputs[human] = G.Must(autodiff.Recurrence(decay, drive, w.Implied(human, inputs), w.Live()))
	}
	return w.Rollout(inputs), nil
}
