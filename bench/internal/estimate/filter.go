package estimate

import (
	"math"

	"github.com/lqgames/pace/internal/kernel"
)

// filter whitens one-step errors. If d is the error in the states that the model was given, the one-step error is
//
//	r[i] = w[i] + d[i+1] − F·d[i],
//
// with process noise w. For a logged state d is the sensor's noise, and for a hidden one it is free.
//
// It is a square-root information filter (Bierman, Factorization Methods for Discrete Sequential Estimation, ch. 6),
// run from the last row to the first. Each row brings equations in d[i+1] and d[i], which rotations split into three
// sets: one that gives d[i+1] from d[i], one in d[i] alone that is carried on, and one free of d, which is white.
type filter struct {
	n      int
	stages []*stage
}

// stage is one row's rotations, applied to the 3n×4n array
//
//	[ R  0    I  0 ]   the equations carried from the next row, and their right side c
//	[ 0  S    0  0 ]   the sensors: S is one over their noise
//	[ V  −VF  0  V ]   this row, with right side r: V is one over the process noise.
//
// The left half ends as a triangle, and the right half as the map from (c, r) to the three new right sides.
type stage struct{ triangle, transform []float64 }

// newFilter builds the filter for a batch's rows. Inflation adds to each row's process variance.
func (b *batch) newFilter(noise noise, inflation []float64) *filter {
	n := b.record.States
	f := &filter{n: n, stages: make([]*stage, len(b.Time))}
	carried, work, trust := make([]float64, n*n), make([]float64, 12*n*n), make([]float64, n)
	// The recursion settles, and then starts again alike in every stretch, so most rows can share a stage.
	type situation struct {
		after *stage
		step  float64
	}
	seen := map[situation]*stage{}
	var last, restart *stage
	settled := false
	for i := len(b.Time) - 1; i >= 0; i-- {
		now := situation{last, b.roundedStep(i)}
		plain := b.leadsOn[i] && inflation[i] == 0
		if plain && settled && now.step == b.roundedStep(i+1) {
			f.stages[i] = last
			continue
		}
		next := seen[now]
		if !plain || next == nil {
			for j := range trust {
				trust[j] = 0
				if b.leadsOn[i] {
					trust[j] = 1 / math.Sqrt(noise.process[j]*noise.process[j]+inflation[i]*b.scale[j]*b.scale[j])
				}
			}
			last.carried(carried, noise.sensor)
			next = newStage(work, carried, noise.sensor, trust, noise.rate, now.step)
		}
		if plain {
			seen[now] = next
		}
		settled = plain && last != nil && next.carriesAs(last, n)
		f.stages[i], last = next, next
		// What is carried past a break is the sensors alone, whatever came after it.
		if !b.leadsOn[i] {
			if restart == nil {
				restart = next
			}
			last = restart
		}
	}
	return f
}

// roundedStep is the time into the next row, as the filter takes it. Only hidden states need it to be true,
// since they are taken out by it.
func (b *batch) roundedStep(row int) float64 {
	const parts = 1000
	if b.record.Hidden == nil || !b.leadsOn[row] {
		return b.record.Step
	}
	return math.Round((b.Time[row+1]-b.Time[row])/b.record.Step*parts) * b.record.Step / parts
}

// carried copies the triangle of the equations that a stage carries on. With no stage, those are the sensors'.
func (s *stage) carried(dst, sensor []float64) {
	n := len(sensor)
	clear(dst)
	for j := range n {
		if s == nil {
			dst[j*n+j] = 1 / sensor[j]
		} else {
			copy(dst[j*n:][:n], s.triangle[(n+j)*2*n+n:])
		}
	}
}

// carriesAs reports whether two stages carry on the same equations, to far better than the noise levels are known.
func (s *stage) carriesAs(other *stage, n int) bool {
	const tolerance = 1e-9
	for j := n; j < 2*n; j++ {
		for k := j; k < 2*n; k++ {
			mine, theirs := s.triangle[j*2*n+k], other.triangle[j*2*n+k]
			if math.Abs(mine-theirs) > tolerance*max(math.Abs(mine), s.triangle[k*2*n+k]) {
				return false
			}
		}
	}
	return true
}

// newStage takes F = I + step·rate.
func newStage(work, carried, sensor, trust, rate []float64, step float64) *stage {
	n := len(sensor)
	clear(work)
	row := func(i int) []float64 { return work[i*4*n:][:4*n] }
	for j := range n {
		copy(row(j), carried[j*n:][:n])
		row(j)[2*n+j] = 1
		row(n + j)[n+j] = 1 / sensor[j]
		own := row(2*n + j)
		for k := range n {
			own[n+k] = -trust[j] * step * rate[j*n+k]
		}
		own[j], own[n+j], own[3*n+j] = trust[j], own[n+j]-trust[j], trust[j]
	}
	for j := range n {
		for k := range 2 * n {
			rotate(row(k)[k:], row(2*n + j)[k:])
		}
	}
	storage := make([]float64, 10*n*n)
	s := &stage{triangle: storage[:4*n*n], transform: storage[4*n*n:]}
	for i := range 3 * n {
		copy(s.transform[i*2*n:], row(i)[2*n:])
		if i < 2*n {
			copy(s.triangle[i*2*n:], row(i)[:2*n])
		}
	}
	return s
}

// rotate turns two rows by the Givens rotation that makes the first entry of the lower one zero.
func rotate(upper, lower []float64) {
	if lower[0] == 0 {
		return
	}
	length := math.Hypot(upper[0], lower[0])
	cos, sin := upper[0]/length, lower[0]/length
	for i, u := range upper {
		upper[i], lower[i] = cos*u+sin*lower[i], cos*lower[i]-sin*u
	}
	lower[0] = 0
}

// whiten replaces the states' errors by the filtered ones.
func (f *filter) whiten(errors Signals) {
	n := f.n
	in, out := make([]float64, 2*n), make([]float64, 2*n)
	for i := len(f.stages) - 1; i >= 0; i-- {
		for j := range n {
			in[n+j] = errors[j][i]
		}
		clear(out)
		kernel.MatVec(out, 1, f.stages[i].transform[2*n*n:], in)
		for j := range n {
			in[j], errors[j][i] = out[j], out[n+j]
		}
	}
}

// smooth returns the likeliest d, by rows.
func (f *filter) smooth(errors Signals) []float64 {
	n := f.n
	d := make([]float64, (len(f.stages)+1)*n)
	in, out := make([]float64, 2*n), make([]float64, 2*n)
	for i := len(f.stages) - 1; i >= 0; i-- {
		for j := range n {
			in[n+j] = errors[j][i]
		}
		clear(out)
		kernel.MatVec(out, 1, f.stages[i].transform[:4*n*n], in)
		copy(d[(i+1)*n:], out[:n])
		copy(in, out[n:])
	}
	// Each row of d now holds the right side that gives it. Back substitution runs forward in time.
	copy(d, in[:n])
	substitute(d[:n], f.stages[0].triangle[2*n*n+n:], 2*n)
	for i, s := range f.stages[:len(f.stages)-1] {
		now, next := d[i*n:][:n], d[(i+1)*n:][:n]
		for j := range next {
			for k, v := range now {
				next[j] -= s.triangle[j*2*n+n+k] * v
			}
		}
		substitute(next, s.triangle, 2*n)
	}
	return d[:len(f.stages)*n]
}

// substitute solves an upper triangular system in place.
func substitute(x, triangle []float64, stride int) {
	for j := len(x) - 1; j >= 0; j-- {
		for k := j + 1; k < len(x); k++ {
			x[j] -= triangle[j*stride+k] * x[k]
		}
		x[j] /= triangle[j*stride+j]
	}
}
