package speed

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/internal/horizon"
	"github.com/lqgames/pace/nonlinear"
)

// Three unicycles cross a circle. Each has the states x, y, heading and speed, and the inputs turn and push.
// It pays turn² + push² + (speed − 1)² + proximity·exp(−d²) for each other at a distance d, and at the end
// arrival times the squared distance from its goal.
const (
	cars, carStates, carInputs = 3, 4, 2
	allStates, allInputs       = cars * carStates, cars * carInputs
	proximity, arrival         = 3.0, 2.0
	crossingTime               = 10.0
	crossingRadius             = crossingTime / 2
)

// carAngle is where on the circle a car starts. The angles are uneven, so that no two meet head on.
func carAngle(car int) float64 { return [cars]float64{0, 2.2, 4.0}[car] }

func crossingStart() (x []float64) {
	for car := range cars {
		sin, cos := math.Sincos(carAngle(car))
		radius := crossingRadius + 0.3*float64(car)
		x = append(x, radius*cos, radius*sin, carAngle(car)+math.Pi+0.1, 1)
	}
	return x
}

func carGoal(car int) [2]float64 {
	sin, cos := math.Sincos(carAngle(car))
	return [2]float64{-crossingRadius * cos, -crossingRadius * sin}
}

// crossingGraph writes the game forward, as a user would.
func crossingGraph(v nonlinear.Variables) (e nonlinear.Equations, _ error) {
	type node = *gorgonia.Node
	must := gorgonia.Must
	number := func(value float64) node { return gorgonia.NewConstant(value) }
	add := func(a, b node) node { return must(gorgonia.Add(a, b)) }
	times := func(a, b node) node { return must(gorgonia.Mul(a, b)) }
	gap := func(a, b node) node { return must(gorgonia.Square(must(gorgonia.Sub(a, b)))) }
	for car, u := range v.Inputs {
		x, goal := v.State[car*carStates:], carGoal(car)
		e.Dynamics = append(e.Dynamics,
			times(x[3], must(gorgonia.Cos(x[2]))), times(x[3], must(gorgonia.Sin(x[2]))), u[0], u[1])
		cost := add(add(times(u[0], u[0]), times(u[1], u[1])), gap(x[3], number(1)))
		for other := range cars {
			if y := v.State[other*carStates:]; other != car {
				nearness := must(gorgonia.Exp(must(gorgonia.Neg(add(gap(x[0], y[0]), gap(x[1], y[1]))))))
				cost = add(cost, times(number(proximity), nearness))
			}
		}
		miss := add(gap(x[0], number(goal[0])), gap(x[1], number(goal[1])))
		e.Costs, e.Terminals = append(e.Costs, cost), append(e.Terminals, times(number(arrival), miss))
	}
	return e, nil
}

// byHand is the same game with every derivative worked out on paper. Heading and speed are linear in time within a
// step, so the Runge-Kutta step is Simpson's rule, and it takes three sines and cosines a car.
type byHand struct{ dt float64 }

// simpson has the points of Simpson's rule, as shares of the step, and their weights.
var simpson = [...]struct{ at, weight float64 }{{0, 1.0 / 6}, {0.5, 4.0 / 6}, {1, 1.0 / 6}}

// nearness returns the offset between two cars, and what it costs each in a step.
func (h byHand) nearness(x []float64, car, other int) (offset [2]float64, cost float64) {
	a, b := x[car*carStates:], x[other*carStates:]
	offset = [2]float64{a[0] - b[0], a[1] - b[1]}
	return offset, h.dt * proximity * math.Exp(-offset[0]*offset[0]-offset[1]*offset[1])
}

func (h byHand) Advance(next, costs, x, u []float64, _ float64) {
	copy(next, x)
	for car := range cars {
		own, moved, turn, push := x[car*carStates:], next[car*carStates:], u[car*carInputs], u[car*carInputs+1]
		for _, point := range simpson {
			sin, cos := math.Sincos(own[2] + point.at*h.dt*turn)
			distance := point.weight * h.dt * (own[3] + point.at*h.dt*push)
			moved[0] += distance * cos
			moved[1] += distance * sin
		}
		moved[2] += h.dt * turn
		moved[3] += h.dt * push
		costs[car] = h.dt * (turn*turn + push*push + (own[3]-1)*(own[3]-1))
		for other := range car {
			_, cost := h.nearness(x, car, other)
			costs[car] += cost
			costs[other] += cost
		}
	}
}

func (byHand) Finish(costs, x []float64, _ float64) {
	for car := range cars {
		goal := carGoal(car)
		east, north := x[car*carStates]-goal[0], x[car*carStates+1]-goal[1]
		costs[car] = arrival * (east*east + north*north)
	}
}

func (h byHand) Expand(stage *horizon.Stage, x, u []float64, _ float64) {
	const width = allStates + allInputs
	clear(stage.A)
	clear(stage.B)
	for car := range cars {
		h.linearise(stage, car, x, u)
		gradient, hessian := stage.Gradients[car], stage.Hessians[car]
		clear(gradient)
		clear(hessian)
		speed, turn := car*carStates+3, allStates+car*carInputs
		gradient[speed] = 2 * h.dt * (x[speed] - 1)
		gradient[turn], gradient[turn+1] = 2*h.dt*u[car*carInputs], 2*h.dt*u[car*carInputs+1]
		for _, i := range [...]int{speed, turn, turn + 1} {
			hessian[i*(width+1)] = 2 * h.dt
		}
		for other := range car {
			offset, cost := h.nearness(x, car, other)
			addNearness(stage, car, other, offset, cost)
		}
	}
}

func (h byHand) linearise(stage *horizon.Stage, car int, x, u []float64) {
	first, turn := car*carStates, car*carInputs
	a := func(row, col int) *float64 { return &stage.A[(first+row)*allStates+first+col] }
	b := func(row, col int) *float64 { return &stage.B[(first+row)*allInputs+turn+col] }
	for i := range carStates {
		*a(i, i) = 1
	}
	*b(2, 0), *b(3, 1) = h.dt, h.dt
	for _, point := range simpson {
		elapsed, weight := point.at*h.dt, point.weight*h.dt
		sin, cos := math.Sincos(x[first+2] + elapsed*u[turn])
		speed := x[first+3] + elapsed*u[turn+1]
		for row, slopes := range [...][2]float64{{-speed * sin, cos}, {speed * cos, sin}} {
			for col, slope := range slopes {
				*a(row, 2+col) += weight * slope
				*b(row, col) += weight * elapsed * slope
			}
		}
	}
}

// addNearness adds the derivatives of cost = c·exp(−dᵀd), which by d are −2·cost·d and cost·(4·ddᵀ − 2·I).
func addNearness(stage *horizon.Stage, car, other int, d [2]float64, cost float64) {
	const width = allStates + allInputs
	for _, player := range [...]int{car, other} {
		gradient, hessian := stage.Gradients[player], stage.Hessians[player]
		for i := range d {
			own, theirs := car*carStates+i, other*carStates+i
			gradient[own] -= 2 * cost * d[i]
			gradient[theirs] += 2 * cost * d[i]
			for j := range d {
				curvature := 4 * cost * d[i] * d[j]
				if i == j {
					curvature -= 2 * cost
				}
				hessian[own*width+car*carStates+j] += curvature
				hessian[theirs*width+other*carStates+j] += curvature
				hessian[own*width+other*carStates+j] -= curvature
				hessian[theirs*width+car*carStates+j] -= curvature
			}
		}
	}
}

func (byHand) ExpandTerminal(terminal []horizon.Value, x []float64, _ float64) {
	for car, value := range terminal {
		for i, goal := range carGoal(car) {
			at := car*carStates + i
			value.Gradient[at] = 2 * arrival * (x[at] - goal)
			value.Hessian[at*(allStates+1)] = 2 * arrival
		}
	}
}
