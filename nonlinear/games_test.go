package nonlinear

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
)

type node = *gorgonia.Node

var must = gorgonia.Must

func number(value float64) node { return gorgonia.NewConstant(value) }
func times(a, b node) node      { return must(gorgonia.Mul(a, b)) }
func square(a node) node        { return must(gorgonia.Square(a)) }
func gap(a, b node) node        { return square(must(gorgonia.Sub(a, b))) }
func sin(a node) node           { return must(gorgonia.Sin(a)) }
func cos(a node) node           { return must(gorgonia.Cos(a)) }

func sum(first node, rest ...node) node {
	for _, term := range rest {
		first = must(gorgonia.Add(first, term))
	}
	return first
}

func compile(t testing.TB, game Game) *Model {
	model, err := Compile(game)
	require.NoError(t, err)
	return model
}

// crossing has unicycles that each drive to a goal, and pay for coming near the others.
func crossing(cars, horizon int, dt, proximity float64) Game {
	game := Game{States: 4 * cars, Dt: dt, Horizon: horizon}
	for k := range cars {
		game.Inputs = append(game.Inputs, 2)
		game.Parameters = append(game.Parameters, fmt.Sprint("x", k), fmt.Sprint("y", k))
	}
	game.Equations = func(v Variables) (e Equations, _ error) {
		for k, u := range v.Inputs {
			x := v.State[4*k:]
			e.Dynamics = append(e.Dynamics, times(x[3], cos(x[2])), times(x[3], sin(x[2])), u[0], u[1])
			cost := sum(square(u[0]), square(u[1]), gap(x[3], number(1)))
			for j := range cars {
				if j != k {
					distance := sum(gap(x[0], v.State[4*j]), gap(x[1], v.State[4*j+1]))
					cost = sum(cost, times(number(proximity), must(gorgonia.Exp(must(gorgonia.Neg(distance))))))
				}
			}
			miss := sum(gap(x[0], v.Parameters[fmt.Sprint("x", k)]), gap(x[1], v.Parameters[fmt.Sprint("y", k)]))
			e.Costs, e.Terminals = append(e.Costs, cost), append(e.Terminals, times(number(2), miss))
		}
		return e, nil
	}
	return game
}

// crossingStart puts the cars on a circle, heading roughly for its centre, with their goals opposite.
func crossingStart(seed, cars int, radius float64) (x []float64, goals map[string]float64) {
	random := rand.New(rand.NewPCG(uint64(seed), 1))
	within := func(spread float64) float64 { return spread * (2*random.Float64() - 1) }
	goals = map[string]float64{}
	for k := range cars {
		angle, distance := 2*math.Pi*float64(k)/float64(cars)+within(0.4), radius*(1+within(0.2))
		x = append(x, distance*math.Cos(angle), distance*math.Sin(angle), angle+math.Pi+within(0.3), 1+within(0.3))
		goals[fmt.Sprint("x", k)], goals[fmt.Sprint("y", k)] = -radius*math.Cos(angle), -radius*math.Sin(angle)
	}
	return x, goals
}

// tangled has a parameter in the plant, in the costs and in a terminal cost, time in all three, and coupled inputs.
func tangled(integrator Integrator) Game {
	return Game{
		States: 3, Inputs: []int{2, 1}, Parameters: []string{"drag", "goal", "weight"},
		Dt: 0.1, Horizon: 12, Integrator: integrator,
		Equations: func(v Variables) (Equations, error) {
			x, u, w, p := v.State, v.Inputs[0], v.Inputs[1][0], v.Parameters
			slip := must(Function("atan2", x[1], sum(number(2), square(x[0]))))
			return Equations{
				Dynamics: []node{
					sum(x[1], times(u[1], cos(x[2]))),
					sum(sin(x[0]), times(p["drag"], slip), u[0], times(w, sin(v.Time))),
					sum(w, times(number(0.2), times(u[0], x[0]))),
				},
				Costs: []node{
					sum(gap(x[0], p["goal"]), square(u[0]), square(u[1]), times(number(0.3), times(u[0], w))),
					sum(times(p["weight"], gap(x[2], cos(v.Time))), square(x[1]), square(w), square(square(u[1]))),
				},
				Terminals: []node{gap(x[0], times(p["goal"], v.Time)), nil},
			}, nil
		},
	}
}

// single is a game of one state and one input.
func single(horizon int, write func(x, u, t node) (rate, cost node)) Game {
	return Game{States: 1, Inputs: []int{1}, Dt: 0.1, Horizon: horizon, Equations: func(v Variables) (Equations, error) {
		rate, cost := write(v.State[0], v.Inputs[0][0], v.Time)
		return Equations{Dynamics: []node{rate}, Costs: []node{cost}}, nil
	}}
}
