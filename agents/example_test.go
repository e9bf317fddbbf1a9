package agents_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/losses"
)

// simulatedArm stands in for a rig: a 6 kg arm that a person with a fixed gain also holds, and a noisy sensor.
type simulatedArm struct {
	position, velocity float64
	random             *rand.Rand
}

func (a *simulatedArm) read() []float64 {
	return []float64{a.position + 1e-3*a.random.NormFloat64(), a.velocity + 1e-3*a.random.NormFloat64()}
}

// drive moves the arm on by 10 ms, and returns the force that the motor really gave.
func (a *simulatedArm) drive(force, target []float64) []float64 {
	applied := min(max(force[0], -60), 60)
	person := 6.58983*(target[0]-a.position) - 5.89485*a.velocity + a.random.NormFloat64()
	a.position, a.velocity = a.position+0.01*a.velocity, a.velocity+0.01*(applied+person-0.2*a.velocity)/6
	return []float64{applied}
}

// A robot learns the cost of the person that it works with, in a loop of your own. docs/own-loop.md shows this code.
func ExampleAgent_Health() {
	rig := &simulatedArm{random: rand.New(rand.NewPCG(1, 2))}
	push := mat.NewDense(2, 1, []float64{0, 1.0 / 6})
	const person, robot = 0, 1
	agent, err := agents.New(agents.Config{
		Plant:   losses.Plant{A: mat.NewDense(2, 2, []float64{0, 1, 0, -0.2 / 6}), Dt: 0.01, Integrator: losses.Euler},
		Players: []agents.Player{{B: push}, {B: push}},
		Self:    robot,
		Cost:    mat.NewSymDense(2, []float64{75, 0, 0, 50}),
	})
	if err != nil {
		log.Fatal(err)
	}
	force := make([]float64, 1)
	for step := range 1000 {
		target := []float64{float64(10 - 20*(step/200%2)), 0} // It changes sides every 2 s.
		if err := agent.Act(force, rig.read(), target); err != nil {
			log.Fatal(err)
		}
		if err := agent.Learn(rig.drive(force, target)); err != nil {
			log.Fatal(err)
		}
		if health := agent.Health(); health.Verdict == rules.Misfit {
			log.Fatal(health.Reason)
		}
	}
	_, weights := agent.Estimate(person)
	fmt.Printf("%s: %.0f ± %.1f\n", agent.Health().Verdict, weights, agent.StandardErrors())
	// Output: learning: [100 25] ± [0.1 0.1]
}
