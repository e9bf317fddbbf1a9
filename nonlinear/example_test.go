package nonlinear_test

import (
	"context"
	"fmt"

	"gorgonia.org/gorgonia"

	"github.com/lqgames/pace/nonlinear"
)

// Two players hold one pendulum, and want it at opposite angles.
func Example() {
	must := gorgonia.Must
	model, err := nonlinear.Compile(nonlinear.Game{
		States: 2, Inputs: []int{1, 1}, Parameters: []string{"left", "right"}, Dt: 0.1, Horizon: 30,
		Equations: func(v nonlinear.Variables) (e nonlinear.Equations, _ error) {
			angle, rate := v.State[0], v.State[1]
			torque := must(gorgonia.Add(v.Inputs[0][0], v.Inputs[1][0]))
			e.Dynamics = gorgonia.Nodes{rate, must(gorgonia.Sub(torque, must(gorgonia.Sin(angle))))}
			for k, goal := range []string{"left", "right"} {
				miss := must(gorgonia.Square(must(gorgonia.Sub(angle, v.Parameters[goal]))))
				e.Costs = append(e.Costs, must(gorgonia.Add(miss, must(gorgonia.Square(v.Inputs[k][0])))))
			}
			return e, nil
		},
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	settings := nonlinear.Settings{Parameters: map[string]float64{"left": -1, "right": 2}}
	solution, err := model.Solve(context.Background(), []float64{0, 0}, settings)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("first torques %.3f, each at a minimum: %v\n", solution.Inputs[0], solution.Minimum)
	// Output: first torques [-1.536 2.079], each at a minimum: [true true]
}
