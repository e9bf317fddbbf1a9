package lyap

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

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

func (d *Doubling) solveSmall(x, q []float64, dual bool) {
	a := kernel.PlanarOf(d.A)
	if dual {
		a = a.Transposed()
	}
	x[0], x[1], x[3] = a.Lyapunov(q[0], q[1], q[3])
	x[2] = x[1]
}
