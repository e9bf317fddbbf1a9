package losses

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/internal/kernel"
)

// Sample is what is known of one instant. Inputs, Gains and Offsets have an entry for each player.
type Sample struct {
	// State is x, and Reference is r. A nil Reference is zero.
	State, Reference []float64
	// Interval is the time since the sample before, in a stack whose layout is Irregular.
	Interval float64
	// Jump says that the state does not follow from the one before. Start says that too, and also
	// that a new record begins, so that a delayed player has seen nothing earlier.
	Jump, Start bool
	// Inputs are those of the recorded players. For one that is also predicted, in a stack of the
	// kind Prediction, an entry may be NaN. The prediction then stands in for it.
	Inputs [][]float64
	// Gains, by rows, and Offsets are the policies that the predicted players respond to.
	// A nil offset is zero. A stack whose layout is Equilibrium reads neither.
	Gains, Offsets [][]float64
	// Plant is read where the layout is Believed. See [Game.AppendPlant].
	Plant []float64
}

// listed is nil past the end of the list.
func listed(list [][]float64, k int) []float64 {
	if k >= len(list) {
		return nil
	}
	return list[k]
}

var errSampleNotFinite = errors.New("the sample is not finite; leave it out and clear the stack")

func (s *Stack) check(sample *Sample) error {
	n := s.states.width
	if len(sample.State) != n || sample.Reference != nil && len(sample.Reference) != n {
		return fmt.Errorf(
			"the state and reference have %d and %d entries, and need %d",
			len(sample.State),
			len(sample.Reference),
			n,
		)
	}
	if sample.Interval < 0 {
		return fmt.Errorf("the sample's interval is %v; mark a time that runs back with Start", sample.Interval)
	}
	if s.plants != nil && len(sample.Plant) != s.plants.width {
		return fmt.Errorf(
			"the believed plant has %d entries, and needs %d; see Game.AppendPlant",
			len(sample.Plant),
			s.plants.width,
		)
	}
	finite := kernel.Finite(sample.Plant...) && kernel.Finite(sample.State...) && kernel.Finite(sample.Reference...) &&
		kernel.Finite(sample.Interval)
	for k := range s.game.Players {
		if u := listed(sample.Inputs, k); s.inputs[k] != nil {
			if len(u) != s.inputs[k].width {
				return fmt.Errorf("the input of player %d has %d entries, and needs %d", k+1, len(u), s.inputs[k].width)
			}
			for _, v := range u {
				finite = finite && (kernel.Finite(v) || s.missing[k] != nil && math.IsNaN(v))
			}
		}
		if gain, offset := listed(sample.Gains, k), listed(sample.Offsets, k); s.gains[k] != nil {
			if len(gain) != s.gains[k].width || offset != nil && len(offset) != s.offsets[k].width {
				return fmt.Errorf("the gain and offset of player %d have %d and %d entries, and need %d and %d",
					k+1, len(gain), len(offset), s.gains[k].width, s.offsets[k].width)
			}
			finite = finite && kernel.Finite(gain...) && kernel.Finite(offset...)
		}
	}
	if !finite {
		return errSampleNotFinite
	}
	return nil
}

// At returns a copy of the i-th oldest sample, for i below Len.
func (s *Stack) At(i int) Sample {
	row := s.end - s.count + i
	sample := Sample{State: slices.Clone(s.states.row(row)), Reference: slices.Clone(s.references.row(row))}
	sample.Start = s.ages.data[row] == 0
	if s.plants != nil {
		sample.Plant = slices.Clone(s.plants.row(row))
	}
	if i > 0 {
		sample.Interval, sample.Jump = s.intervals.data[row-1], s.live.data[row-1] == 0
	}
	rowsOf := func(signals []*series) [][]float64 {
		rows := make([][]float64, len(signals))
		for k, signal := range signals {
			if signal != nil {
				rows[k] = slices.Clone(signal.row(row))
			}
		}
		return rows
	}
	sample.Inputs, sample.Gains, sample.Offsets = rowsOf(s.inputs), rowsOf(s.gains), rowsOf(s.offsets)
	for k, flags := range rowsOf(s.missing) {
		for j, missing := range flags {
			if missing != 0 {
				sample.Inputs[k][j] = math.NaN()
			}
		}
	}
	return sample
}
