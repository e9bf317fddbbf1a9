package lyap

import "math"

// factorizeSmall tests a block of side 2 by Routh-Hurwitz, with a margin for cancellation.
func (d *Doubling) factorizeSmall() bool {
	a := (*[4]float64)(d.A)
	if d.n == 1 {
		a[3] = a[0] // the padding must be stable too
	}
	trace, det := a[0]+a[3], a[0]*a[3]-a[1]*a[2]
	diagonal, terms := math.Abs(a[0])+math.Abs(a[3]), math.Abs(a[0]*a[3])+math.Abs(a[1]*a[2])
	d.growth = 0
	if terms > 1e3*det || diagonal > -1e3*trace {
		d.growth = 2 * trustedGrowth
	}
	return det > 1e-7*terms && det > 1e-9*trace*trace && trace < -1e-7*diagonal && trace*trace > 1e-14*det
}

// solveSmall uses X = −(det·Q + CᵀQC) / (2·trace·det), where C is the adjugate of A.
func (d *Doubling) solveSmall(dst, source []float64, dual bool) {
	a, x, q := (*[4]float64)(d.A), (*[4]float64)(dst), (*[4]float64)(source)
	a00, a01, a10, a11 := a[0], a[1], a[2], a[3]
	if dual {
		a01, a10 = a10, a01
	}
	det := a00*a11 - a01*a10
	scale := -0.5 / ((a00 + a11) * det)
	t00, t01 := q[0]*a11-q[1]*a10, q[1]*a00-q[0]*a01
	t10, t11 := q[1]*a11-q[3]*a10, q[3]*a00-q[1]*a01
	x00 := (det*q[0] + a11*t00 - a10*t10) * scale
	x01 := (det*q[1] + a11*t01 - a10*t11) * scale
	x11 := (det*q[3] + a00*t11 - a01*t01) * scale
	*x = [4]float64{x00, x01, x01, x11}
}
