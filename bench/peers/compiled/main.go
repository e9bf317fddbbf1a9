//go:build linux

// Command compiled takes the measurements of bench/peers/figures.py that need Go, on one thread.
//
//	go run ./bench/peers/compiled [-check-only] [-peak GFLOPS] TIMER
//	go run ./bench/peers/compiled -engines | -steps | -gradient STATES,HISTORY
//
// The first form races the cold solvers against SLICOT's, after checking that both give the
// same solutions. TIMER is the program built from bench/peers/c/slicot.c.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

func main() {
	checkOnly := flag.Bool("check-only", false, "compare the solutions, and time nothing")
	peak := flag.Float64("peak", 0, "the core's peak in Gflop/s, from bench/peers/c/peak.c; zero leaves the products out")
	engines := flag.Bool("engines", false, "time each engine's gradient and Jacobian")
	steps := flag.Bool("steps", false, "time an agent's step")
	gradient := flag.String("gradient", "", "print the seconds of a warm and a cold gradient for these states and history")
	flag.Parse()
	runtime.GOMAXPROCS(1)
	var err error
	switch {
	case *engines:
		err = measureEngines()
	case *steps:
		err = measureSteps()
	case *gradient != "":
		err = measureGradient(*gradient)
	case flag.NArg() == 1:
		err = raceSolvers(flag.Arg(0), !*checkOnly)
	default:
		err = errors.New("name the program built from bench/peers/c/slicot.c, or see -help")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	if *peak > 0 {
		measureProducts(*peak)
	}
}

// cpuSeconds returns the processor time of one call of work, as the mean of a batch.
// It counts the garbage collector, and leaves out the time that other programs take.
func cpuSeconds(repeats int, work func()) float64 {
	var start, end unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &start) // every Linux has this clock
	for range repeats {
		work()
	}
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &end)
	return 1e-9 * float64(end.Nano()-start.Nano()) / float64(repeats)
}
