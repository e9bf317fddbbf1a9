//go:build linux

package main

import (
	"fmt"
	"math"
	"time"

	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/testgame"
)

const (
	// A burst has about burstFlops operations, which is shorter than a time slice. The fastest counts.
	burstFlops = 1e7
	bursts     = 300
)

// gigaflops returns the best rate of work that has so many operations.
func gigaflops(flops int, work func()) float64 {
	repeats, least := 1+burstFlops/flops, math.Inf(1)
	for range bursts {
		start := time.Now()
		for range repeats {
			work()
		}
		least = min(least, float64(time.Since(start).Nanoseconds()))
	}
	return float64(flops*repeats) / least
}

// measureProducts prints the rates of the two product kernels, and their shares of the core's peak.
func measureProducts(peak float64) {
	fmt.Printf("Products on the %s kernels, against a peak of %.0f Gflop/s\n", kernel.Name(), peak)
	random := testgame.New(1)
	for _, n := range []int{4, 12, 40, 100, 200} {
		const largestInLanes = 40
		size, plan := n*n*kernel.Lanes, kernel.NewLaneProduct(n, n, n)
		a, b, dst := random.Vector(size), random.Vector(size), make([]float64, size)
		rate := gigaflops(2*n*n*n, func() { kernel.MatMat(dst, 1, a[:n*n], b, n, n) })
		fmt.Printf("  n = %3d: one matrix %3.0f Gflop/s (%2.0f %%)", n, rate, 100*rate/peak)
		if n <= largestInLanes {
			rate = gigaflops(2*n*size, func() { plan.Run(dst, nil, 1, a, b) })
			fmt.Printf(", eight across lanes %3.0f Gflop/s (%2.0f %%)", rate, 100*rate/peak)
		}
		fmt.Println()
	}
}
