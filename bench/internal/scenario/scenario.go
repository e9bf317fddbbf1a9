// Package scenario reads scenario files, and builds games and agents from them.
package scenario

import (
	"math"

	"github.com/lqgames/pace/bench/internal/catalog"
)

// Format is the version of the scenario files that this release writes.
const Format = 1

// Matrix is a list of rows.
type Matrix = [][]float64

// Scenario is a checked scenario with its defaults filled in. Its JSON reads back to the same values.
type Scenario struct {
	Format      int      `json:"format"`
	Name        string   `json:"name"`
	Description string   `json:"description,omitempty"`
	States      []string `json:"states"`
	A           Matrix   `json:"a"`
	Players     []Player `json:"players"`

	X0         []float64 `json:"x0,omitempty"`
	Dt         float64   `json:"dt,omitempty"`
	Duration   float64   `json:"duration,omitempty"`
	Integrator string    `json:"integrator"`
	Jump       *Jump     `json:"jump,omitempty"`
	Noise      Noise     `json:"noise"`
	Seed       uint64    `json:"seed"`
	Learner    Learner   `json:"learner"`
	Log        *Log      `json:"log,omitempty"`

	Warnings []string `json:"-"`
}

// Player is one player, with how the other estimates its cost.
type Player struct {
	Name  string            `json:"name"`
	B     Matrix            `json:"b"`
	Q     Matrix            `json:"q,omitempty"`
	R     Matrix            `json:"r"`
	Cross map[string]Matrix `json:"cross,omitempty"`
	// Learn is empty for a player that a fit takes as known.
	Learn   string   `json:"learn,omitempty"`
	Shape   Matrix   `json:"shape"`
	Guess   Matrix   `json:"guess"`
	Changes []Change `json:"changes,omitempty"`
	// Learner and PeerModel are nil where they follow the scenario and the peer.
	Learner   *Learner `json:"learner,omitempty"`
	PeerModel *Learner `json:"peer_model,omitempty"`
}

// Change is a new true cost from some time on.
type Change struct {
	At float64 `json:"at"`
	Q  Matrix  `json:"q"`
}

// Jump moves the state back and forth, as a changing set-point does.
type Jump struct {
	Every float64   `json:"every"`
	By    []float64 `json:"by"`
}

// Noise holds standard deviations per state and step.
type Noise struct {
	Process     []float64 `json:"process"`
	Measurement []float64 `json:"measurement"`
}

// Learner is how a player learns.
type Learner struct {
	Method       string               `json:"method,omitempty"`
	Rule         string               `json:"rule"`
	Rate         float64              `json:"rate,omitempty"`
	Options      map[string]float64   `json:"options,omitempty"`
	History      int                  `json:"history"`
	Engine       string               `json:"engine"`
	Loss         catalog.LossSettings `json:"loss"`
	Floor        float64              `json:"floor,omitempty"`
	Clip         float64              `json:"clip,omitempty"`
	ClipGradient float64              `json:"clip_gradient,omitempty"`
	Schedule     *Schedule            `json:"schedule,omitempty"`
	Observer     *Observer            `json:"observer,omitempty"`
}

// Schedule scales the rule's steps over time.
type Schedule struct {
	Name    string  `json:"name"`
	Updates float64 `json:"updates"`
}

// Observer holds the observer baseline's gains.
type Observer struct {
	Gain    float64   `json:"gain"`
	Damping []float64 `json:"damping"`
}

// Log says how to read recorded trials.
type Log struct {
	// Columns maps what a fit looks for, such as t or a state's name, to the log's column.
	Columns map[string]string `json:"columns,omitempty"`
}

// Steps returns the number of steps in a run.
func (s *Scenario) Steps() int { return int(math.Round(s.Duration / s.Dt)) }

// StepAt returns the first step at or after a time, up to rounding.
func (s *Scenario) StepAt(time float64) int {
	return int(min(math.Ceil(time/s.Dt*(1-1e-12)), math.MaxInt32))
}

// LearnerOf returns how player k learns.
func (s *Scenario) LearnerOf(k int) Learner {
	if own := s.Players[k].Learner; own != nil {
		return *own
	}
	return s.Learner
}

// Noisy reports whether there is any noise.
func (n Noise) Noisy() bool {
	for i, deviation := range n.Process {
		if deviation > 0 || n.Measurement[i] > 0 {
			return true
		}
	}
	return false
}
