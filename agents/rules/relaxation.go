package rules

import "gonum.org/v1/gonum/floats"

// relaxation damps a series of fits that swing back and forth, by the secant rule (Wegstein's method).
// Two agents that explain each other's errors by costs would otherwise swing ever wider.
type relaxation struct {
	lastMove []float64
	// share is how much of the last move was made.
	share float64
}

// widestSwing is the ratio of two opposite moves beyond which the second is news, and no swing.
const widestSwing = 100

// adopt moves theta to the fit, or only part of the way if that undoes the last move.
// Moves are compared in units of scale.
func (r *relaxation) adopt(theta, fit, scale []float64) {
	move := floats.SubTo(make([]float64, len(fit)), fit, theta)
	relative := floats.DivTo(make([]float64, len(fit)), move, scale)
	last := floats.DivTo(make([]float64, len(fit)), sized(r.lastMove, move), scale)
	kept := floats.Dot(relative, last) / floats.Dot(last, last)
	r.lastMove = move
	if kept < 1 && kept > -widestSwing {
		r.share = min(1, r.share/(1-kept))
	} else {
		r.share = 1
	}
	if r.share < 1 {
		floats.AddScaled(theta, r.share, move)
	} else {
		copy(theta, fit)
	}
}
