//go:build linux

// Command compiled races pace's cold solvers against SLICOT's, on one thread, after checking that
// both give the same solutions. It also measures the product kernel. bench/peers/figures.py runs it.
//
//	go run ./bench/peers/compiled [-check-only] [-peak GFLOPS] TIMER
//
// TIMER is the program built from bench/peers/c/slicot.c.
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

func main() {
	checkOnly := flag.Bool("check-only", false, "compare the solutions, and time nothing")
	peak := flag.Float64("peak", 0, "the core's peak in Gflop/s, from bench/peers/c/peak.c; zero leaves the products out")
	flag.Parse()
	if flag.NArg() != 1 {
		fmt.Fprintln(os.Stderr, "name the program built from bench/peers/c/slicot.c")
		os.Exit(2)
	}
	runtime.GOMAXPROCS(1)
	if err := raceSolvers(flag.Arg(0), !*checkOnly); err != nil {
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
