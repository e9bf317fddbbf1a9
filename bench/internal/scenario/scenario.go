// Package scenario reads scenario files, and builds games and agents from them.
package scenario

import (
	"math"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/expr"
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
	// Parameters are by name. The numbers below are the world's, but in a fit those of the model at its guesses.
	Parameters map[string]Parameter `json:"parameters,omitempty"`

	// Time is "discrete", or empty for continuous time. A zero Discount is none, and a zero Horizon infinite.
	Time     string  `json:"time,omitempty"`
	Discount float64 `json:"discount,omitempty"`
	Horizon  float64 `json:"horizon,omitempty"`

	A Matrix `json:"a"`
	// Drift is the constant that is added to the plant's motion, or nil.
	Drift []float64 `json:"drift,omitempty"`
	// Reference is what all players take from the state before they act, as expressions in t, or nil.
	Reference []*expr.Expr `json:"reference,omitempty"`
	Players   []Player     `json:"players"`
	// ModelName names a prediction model of the user's, or is empty.
	ModelName string `json:"model,omitempty"`
	// Nonlinear is nil unless the scenario has dynamics. It then has no matrices.
	Nonlinear *Nonlinear `json:"-"`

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
	// ownLoop says that the user runs the world, so that its true values may be missing.
	ownLoop bool

	// formulas are by their place, such as players.0.b, and values are those that gave the numbers.
	formulas map[string]formula
	values   map[string]float64
	// definitions are the parameters that are one expression, in terms of the others.
	definitions map[string]*expr.Expr
}

// Player is one player, with how the other estimates its cost.
type Player struct {
	Name  string            `json:"name"`
	B     Matrix            `json:"b"`
	Q     Matrix            `json:"q,omitempty"`
	R     Matrix            `json:"r"`
	Cross map[string]Matrix `json:"cross,omitempty"`
	// Inputs names the player's inputs in a nonlinear game.
	Inputs []string `json:"-"`
	// N weighs the state times the player's input, and Terminal the last state of a finite horizon.
	N        Matrix `json:"n,omitempty"`
	Terminal Matrix `json:"terminal,omitempty"`
	// Near is a gain that chooses among several equilibria. All players have one, or none.
	Near Matrix `json:"near,omitempty"`
	// Target is the state that the player's cost is measured from, or nil.
	Target []float64 `json:"target,omitempty"`
	// Delay is the age in seconds of the state that it acts on, and Limit bounds the size of each input, or is nil.
	Delay float64   `json:"delay,omitempty"`
	Limit []float64 `json:"limit,omitempty"`
	// Gain, if not nil, is the K that the player keeps to in a run, where it then learns nothing.
	Gain  Matrix       `json:"gain,omitempty"`
	Noise *PlayerNoise `json:"noise,omitempty"`
	// Learn is LearnNone where Q is taken as written, but empty for such a player in a fit.
	Learn   string   `json:"learn,omitempty"`
	Shape   Matrix   `json:"shape"`
	Guess   Matrix   `json:"guess"`
	Changes []Change `json:"changes,omitempty"`
	// Learner and PeerModel are nil where they follow the scenario and the peer.
	Learner   *Learner `json:"learner,omitempty"`
	PeerModel *Learner `json:"peer_model,omitempty"`
}

// LearnNone takes a player's Q as it is written, with any unknown parameters in it.
const LearnNone = "none"

// Learned reports whether the player's Q has a parameterisation of its own.
func (p Player) Learned() bool { return p.Learn != "" && p.Learn != LearnNone }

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
	// Quantisation holds the steps to which the measurement is rounded, or is nil.
	Quantisation []float64 `json:"quantisation,omitempty"`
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
