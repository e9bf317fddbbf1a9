package scenario

import (
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
)

// PlayerNoise is what disturbs one player alone. A nil list is no disturbance.
type PlayerNoise struct {
	// Measurement holds the standard deviations of its own sensor, which add to the noise that all see.
	Measurement []float64 `json:"measurement,omitempty"`
	// Quantisation holds the steps to which its sensor rounds each state, in place of the scenario's.
	Quantisation []float64 `json:"quantisation,omitempty"`
	// Motor holds the standard deviations that are added to each of its inputs, unknown to it.
	Motor []float64 `json:"motor,omitempty"`
}

// readEffects reads what shapes a player's input beside its cost.
func (p *Player) readEffects(v document.Value, dt float64) {
	states, inputs := len(p.B), len(p.B[0])
	p.Target = v.Get("target").Vector(states)
	p.Delay = v.Get("delay").Number(0)
	if p.Delay < 0 {
		v.Get("delay").Failf("it is %v, and cannot be negative", p.Delay)
	} else if dt > 0 && p.Delay/dt > limits.History {
		v.Get("delay").Failf("it is %.3g steps, over the limit of %d; give it in seconds", p.Delay/dt, limits.History)
	}
	p.Limit = readEach(v.Get("limit"), inputs)
	if p.Limit != nil && slices.Min(p.Limit) == 0 {
		v.Get("limit").Failf("it must be above 0; leave the key out for no limit")
	}
	p.Gain = v.Get("gain").Matrix(inputs, states)
	p.readNoise(v.Get("noise"), states, inputs)
}

func (p *Player) readNoise(noise document.Value, states, inputs int) {
	if noise.Only("measurement", "quantisation", "motor").Given() {
		p.Noise = &PlayerNoise{
			Measurement:  readEach(noise.Get("measurement"), states),
			Quantisation: readEach(noise.Get("quantisation"), states),
			Motor:        readEach(noise.Get("motor"), inputs),
		}
	}
}

// readEach takes one number for all entries, or a number each. None is negative. It returns nil for no value.
func readEach(v document.Value, count int) []float64 {
	numbers := v.Vector(document.Any)
	switch {
	case numbers == nil:
		return nil
	case slices.Min(numbers) < 0:
		v.Failf("it cannot be negative")
	case len(numbers) == 1 && v.IsWord():
		return slices.Repeat(numbers, count)
	}
	return v.Vector(count)
}

// ReferenceAt sets r to the reference at a time, for the given values of the parameters.
// It adds the time to the values. With no reference, r stays as it is.
func (s *Scenario) ReferenceAt(r []float64, time float64, values map[string]float64) (err error) {
	values[TimeName] = time
	for i, e := range s.Reference {
		if r[i], err = e.Eval(values); err != nil {
			return fmt.Errorf("the reference of %s at %g s, %v: %w", s.States[i], time, e, err)
		}
	}
	return nil
}

func (s *Scenario) readReference(v document.Value) {
	s.Reference = v.FormulaVector(len(s.States), TimeName)
	if v.Err() != nil {
		return
	}
	if err := s.ReferenceAt(make([]float64, len(s.States)), 0, s.TrueValues()); err != nil {
		v.Failf("%v", err)
	}
}

// Noisy reports whether anything random or rounded disturbs a run.
func (s *Scenario) Noisy() bool {
	sizes := slices.Concat(s.Noise.Process, s.Noise.Measurement, s.Noise.Quantisation)
	for _, p := range s.Players {
		if p.Noise != nil {
			sizes = slices.Concat(sizes, p.Noise.Measurement, p.Noise.Quantisation, p.Noise.Motor)
		}
	}
	return slices.ContainsFunc(sizes, func(size float64) bool { return size > 0 })
}

// Fixed reports whether the player keeps to a given gain in a run.
func (p Player) Fixed() bool { return p.Gain != nil }

// OwnNoise returns what disturbs this player alone.
func (p Player) OwnNoise() PlayerNoise {
	if p.Noise == nil {
		return PlayerNoise{}
	}
	return *p.Noise
}

// QuantisationOf returns the steps to which player k's sensor rounds, or nil.
func (s *Scenario) QuantisationOf(k int) []float64 {
	if own := s.Players[k].OwnNoise().Quantisation; own != nil {
		return own
	}
	return s.Noise.Quantisation
}

// TimeOf returns the time of a step. It rounds away the error of the product, so that step 710 of 0.01 s is 7.1.
func (s *Scenario) TimeOf(step int) float64 {
	if rate := math.Round(1 / s.Dt); 1/rate == s.Dt {
		return float64(step) / rate
	}
	return float64(step) * s.Dt
}
