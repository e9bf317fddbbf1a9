package autodiff

import (
	"fmt"

	"gorgonia.org/gorgonia"
)

// Delay returns the last count rows of a signal as they were a scalar delay earlier, linear between samples.
//
// The signal has a sample a row, and ages has each row's time since its record started. A row of age
// zero thus starts a record, and its value stands for all earlier times. It is an error if the delay
// reaches back past the rows that are given. The signal and the delay have gradients. Where the
// delayed time falls on a sample, the delay's is that of a slightly longer delay.
func Delay(signal, ages, delay *gorgonia.Node, count int) (*gorgonia.Node, error) {
	rows, n := sideOf(signal, 0), sideOf(signal, 1)
	if count < 1 || count > rows || ages == nil || sizeOf(ages.Shape()) != rows || delay == nil ||
		sizeOf(delay.Shape()) != 1 {
		return nil, fmt.Errorf(
			"a delay must be a scalar, on a matrix of at least %d rows with an age for each",
			max(count, 1),
		)
	}
	d := delayLine{n: n, first: rows - count, taps: make([]tap, count)}
	return Apply(Op{
		Name: "Delay", Shape: []int{count, n}, Pure: true, Forward: d.forward, Backward: d.backward, Tangent: d.tangent,
	}, signal, ages, delay)
}

// tap is a time between two samples: the value there is (1 − share)·signal[newer] + share·signal[older].
type tap struct {
	older, newer int
	// rate is the derivative of share by the delay.
	share, rate float64
}

type delayLine struct {
	n, first int
	taps     []tap
}

func (d *delayLine) forward(out []float64, in [][]float64) error {
	ages, delay := in[1], in[2][0]
	if !(delay >= 0) {
		return fmt.Errorf("the delay is %v, and cannot be negative; give it a min of 0", delay)
	}
	newer := 0
	for i := range d.taps {
		row := d.first + i
		when := ages[row] - delay
		// Within a record the taps only move forward, so the search goes on from the last one.
		if i == 0 || ages[row] == 0 {
			newer = row
			for newer > 0 && ages[newer] > 0 && ages[newer-1] >= when {
				newer--
			}
		}
		for ages[newer] < when {
			newer++
		}
		switch {
		case ages[newer] == 0:
			d.taps[i] = tap{older: newer, newer: newer}
		case newer == 0:
			return fmt.Errorf(
				"the delay of %v reaches past the %d samples that are remembered; bound it, or remember more",
				delay,
				d.first,
			)
		default:
			interval := ages[newer] - ages[newer-1]
			d.taps[i] = tap{older: newer - 1, newer: newer, share: (ages[newer] - when) / interval, rate: 1 / interval}
		}
	}
	d.interpolate(out, in[0])
	return nil
}

func (d *delayLine) interpolate(out, signal []float64) {
	for i, at := range d.taps {
		for j := range d.n {
			newer, older := signal[at.newer*d.n+j], signal[at.older*d.n+j]
			out[i*d.n+j] = newer + at.share*(older-newer)
		}
	}
}

// slope returns the derivative of one entry of the result by the delay.
func (d *delayLine) slope(signal []float64, entry int) float64 {
	at, j := d.taps[entry/d.n], entry%d.n
	return at.rate * (signal[at.older*d.n+j] - signal[at.newer*d.n+j])
}

func (d *delayLine) tangent(outTangent []float64, inTangents [][]float64, _ []float64, in [][]float64) error {
	if inTangents[0] != nil {
		d.interpolate(outTangent, inTangents[0])
	}
	for entry := 0; entry < len(outTangent) && inTangents[2] != nil; entry++ {
		outTangent[entry] += inTangents[2][0] * d.slope(in[0], entry)
	}
	return nil
}

func (d *delayLine) backward(inGradients [][]float64, outGradient, _ []float64, in [][]float64) error {
	for entry, seed := range outGradient {
		if at, j := d.taps[entry/d.n], entry%d.n; inGradients[0] != nil {
			inGradients[0][at.newer*d.n+j] += (1 - at.share) * seed
			inGradients[0][at.older*d.n+j] += at.share * seed
		}
		if inGradients[2] != nil {
			inGradients[2][0] += seed * d.slope(in[0], entry)
		}
	}
	return nil
}
