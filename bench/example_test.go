package bench_test

import (
	"context"
	"fmt"
	"log"

	"github.com/lqgames/pace/bench"
)

func ExampleRun() {
	s, err := bench.Load("hri", "duration=12")
	if err != nil {
		log.Fatal(err)
	}
	result, err := bench.Run(context.Background(), s, bench.RunOptions{Watch: func(step bench.Step) error {
		if step.Index%400 == 0 {
			fmt.Printf("%.0f s: the robot takes the human's weights for %.0f\n", step.Time, step.Estimates[0])
		}
		return nil
	}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("settled at %.2f s\n", *result.Players[0].SettleTime)
	// Output:
	// 0 s: the robot takes the human's weights for [0 0]
	// 4 s: the robot takes the human's weights for [79 17]
	// 8 s: the robot takes the human's weights for [97 24]
	// settled at 7.06 s
}

func ExampleCompare() {
	s, err := bench.Load("steering")
	if err != nil {
		log.Fatal(err)
	}
	axes := []bench.Axis{{Key: "learner.method", Values: []string{"pace", "complete-info"}}}
	result, err := bench.Compare(context.Background(), s, axes, nil,
		bench.StudyOptions{Runs: 5, Guess: [2]float64{1, 3}})
	if err != nil {
		log.Fatal(err)
	}
	for _, variant := range result.Variants {
		fmt.Printf("%s: %d of %d converged\n", variant.Label, variant.Converged, variant.Runs)
	}
	// Output:
	// pace: 5 of 5 converged
	// complete-info: 4 of 5 converged
}
