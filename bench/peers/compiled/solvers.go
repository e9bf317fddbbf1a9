//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/riccati"
)

// equation is numbered as in slicot.c.
type equation int

const (
	care equation = iota
	lyapunov
	dare
)

func (e equation) String() string {
	return [...]string{"CARE against SB02MD", "Lyapunov against SB03MD", "DARE against SB02MD"}[e]
}

var sizes = []int{2, 4, 12, 32, 100, 200}

const (
	// draws is how many random problems stand for one size.
	draws = 3
	// rounds is how often the two sides take turns. Each side's fastest batch counts.
	rounds = 3
	// batchSeconds is long enough for a batch to meet the garbage collector.
	batchSeconds = 0.02
	// agreement is the largest relative gap between the two solutions.
	agreement = 1e-8
)

// problem has a random A, n/2 random inputs and Q = R = I. A Lyapunov equation has the closed loop for its A.
type problem struct {
	equation
	a, b, q, r *mat.Dense
}

func newProblem(e equation, n, seed int) (problem, error) {
	random, deviation := testgame.New(1000*n+seed), 1.0
	if e == dare {
		deviation = 1.2 / math.Sqrt(float64(n)) // the poles fill a disc of radius 1.2
	}
	p := problem{e, random.Matrix(n, n, deviation), random.Matrix(n, n/2, 1), matrix.Identity(n), matrix.Identity(n / 2)}
	if e == lyapunov {
		regulator, err := riccati.CARE(p.a, p.b, p.q, p.r)
		if err != nil {
			return p, err
		}
		p.a.Sub(p.a, matrix.Mul(p.b, regulator.K[0]))
	}
	return p, nil
}

// solve goes through the public functions, with their checks, gains and poles.
func (p problem) solve() (mat.Matrix, error) {
	if p.equation == lyapunov {
		return riccati.Lyapunov(p.a, p.q)
	}
	solver := riccati.CARE
	if p.equation == dare {
		solver = riccati.DARE
	}
	solution, err := solver(p.a, p.b, p.q, p.r)
	if err != nil {
		return nil, err
	}
	return solution.P[0], nil
}

// residual returns the largest entry of the equation's residual over that of x, in plain float64.
func (p problem) residual(x mat.Matrix) float64 {
	xa := matrix.Mul(x, p.a)
	sum := matrix.AddScaled(xa, 1, xa.T())
	switch p.equation {
	case care:
		sum.Sub(sum, matrix.Mul(x, p.b, matrix.Mul(p.b.T(), x)))
	case dare:
		var gain mat.Dense
		lever := matrix.Mul(p.b.T(), xa)
		if gain.Solve(matrix.AddScaled(p.r, 1, matrix.Mul(p.b.T(), x, p.b)), lever) != nil {
			return math.NaN()
		}
		sum = matrix.AddScaled(matrix.Mul(p.a.T(), xa), -1, x)
		sum.Sub(sum, matrix.Mul(lever.T(), &gain))
	}
	return matrix.MaxAbs(matrix.AddScaled(sum, 1, p.q)) / matrix.MaxAbs(x)
}

// score is one side's result on the problems of one size.
type score struct {
	seconds  float64 // the mean
	residual float64 // the largest
}

// race checks one problem, times it, and adds it to the scores.
func (p problem) race(peer slicot, timed bool, ours, theirs *score) error {
	var x mat.Matrix
	var err error
	solve := func() { x, err = p.solve() }
	ourTime := cpuSeconds(1, solve)
	peerX, theirTime, peerErr := peer.solve(p, 1)
	if err := errors.Join(err, peerErr); err != nil {
		return err
	}
	if gap := matrix.Gap(peerX, x); !(gap <= agreement) {
		return fmt.Errorf("the solutions differ by %.1e", gap)
	}
	ours.residual, theirs.residual = max(ours.residual, p.residual(x)), max(theirs.residual, p.residual(peerX))
	if !timed {
		return nil
	}
	ourBest, theirBest := math.Inf(1), math.Inf(1)
	for round := range rounds + 1 {
		ourTime = cpuSeconds(1+int(batchSeconds/ourTime), solve)
		if _, theirTime, err = peer.solve(p, 1+int(batchSeconds/theirTime)); err != nil {
			return err
		}
		// The first round only finds the size of a batch.
		if round > 0 {
			ourBest, theirBest = min(ourBest, ourTime), min(theirBest, theirTime)
		}
	}
	ours.seconds += ourBest / draws
	theirs.seconds += theirBest / draws
	return nil
}

func raceSolvers(timer string, timed bool) (err error) {
	peer, err := startSLICOT(timer)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, peer.stop()) }()
	for _, e := range []equation{care, lyapunov, dare} {
		fmt.Println(e)
		logRatios := 0.0
		for _, n := range sizes {
			var ours, theirs score
			for seed := range draws {
				p, err := newProblem(e, n, seed)
				if err == nil {
					err = p.race(peer, timed, &ours, &theirs)
				}
				if err != nil {
					return fmt.Errorf("%v, n = %d: %w", e, n, err)
				}
			}
			fmt.Printf("  n = %3d: residuals %.0e and %.0e", n, ours.residual, theirs.residual)
			if timed {
				ratio := ours.seconds / theirs.seconds
				logRatios += math.Log(ratio)
				fmt.Printf("; %9.2f and %9.2f µs, ratio %.2f", 1e6*ours.seconds, 1e6*theirs.seconds, ratio)
			}
			fmt.Println()
		}
		if timed {
			fmt.Printf("  geometric mean of the ratios: %.2f\n", math.Exp(logRatios/float64(len(sizes))))
		}
	}
	return nil
}
