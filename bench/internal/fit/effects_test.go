package fit_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/fit"
	"github.com/lqgames/pace/bench/internal/logs"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/testgame"
)

// The cart is a damped mass that one player pushes. Its gains and its motion over a step have closed forms,
// so the logs below share no code with the model that is fitted to them.
const (
	cartMass, cartDamping = 5.0, 0.5
	cartQ1, cartQ2        = 100.0, 25.0
	cartStep              = 0.02
)

func cart(t testing.TB, overrides ...string) *scenario.Scenario {
	const text = `
parameters: {mass: 5}
states: [position, velocity]
a: "[0 1; 0 -0.5/mass]"
players: [{name: hand, b: [0, 1/mass], learn: diagonal}]`
	path := filepath.Join(t.TempDir(), "cart.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return load(t, path, overrides...)
}

// experiment says what happens to the cart, and how it is logged.
type experiment struct {
	trials, rows                int
	motor, sensor               float64
	delay, goal, gravity, limit float64
	// A tracked reference is a sum of sines. If relative, the cart moves by its distance from it.
	tracks, relative bool
	// count is the position sensor's step, and filter the time constant of the velocity's.
	count, filter        float64
	input, late, noSpeed bool
}

func (e experiment) log(seed int) *logs.Data {
	random, d := testgame.New(seed), &logs.Data{States: 2, Inputs: 1}
	k1 := math.Sqrt(cartQ1)
	k2 := math.Sqrt(cartDamping*cartDamping+cartQ2+2*cartMass*k1) - cartDamping
	rate := cartDamping / cartMass
	reach := -math.Expm1(-rate*cartStep) / rate
	for trial := range max(e.trials, 1) {
		d.Trials = append(d.Trials, logs.Trial{First: d.Rows()})
		p, v, phase := random.NormFloat64(), random.NormFloat64(), 6*random.Float64()
		var pushes []float64
		smoothed, last := v, 0.0
		for row := range e.rows {
			time, rp, rv := float64(row)*cartStep, 0.0, 0.0
			if e.tracks {
				rp, rv = math.Sin(time+phase)+0.4*math.Sin(2.7*time), math.Cos(time+phase)+0.4*2.7*math.Cos(2.7*time)
				d.Reference = append(d.Reference, rp, rv)
			}
			pushes = append(pushes, k1*(rp+e.goal-p)+k2*(rv-v))
			when := max(float64(row)-e.delay/cartStep, 0)
			older, share := int(when), when-math.Floor(when)
			// The best answer to a constant force is to cancel it.
			u := (1-share)*pushes[older] + share*pushes[min(older+1, row)] - cartMass*e.gravity
			if e.limit > 0 {
				u = max(min(u, e.limit), -e.limit)
			}
			u += e.motor * random.NormFloat64()

			smoothed += (v - smoothed) * cartStep / (cartStep + e.filter)
			state, input := []float64{p + e.sensor*random.NormFloat64(), smoothed + e.sensor*random.NormFloat64()}, math.NaN()
			if e.count > 0 {
				state[0] = e.count * math.Round(state[0]/e.count)
			}
			if e.noSpeed {
				state[1] = math.NaN()
			}
			if e.late {
				input = last
			} else if e.input {
				input = u
			}
			d.Time, d.Starts, d.Trial = append(d.Time, time), append(d.Starts, row == 0), append(d.Trial, int32(trial))
			d.X, d.U, last = append(d.X, state...), append(d.U, input), u

			force, speed := u/cartMass+e.gravity, v
			if e.relative {
				speed -= rv
			}
			p, v = p+reach*speed+(cartStep-reach)/rate*force, v+reach*(force-rate*speed)
		}
	}
	return d
}

// effectCase is a kind of log, with what declares its effect and the unknowns' true values.
type effectCase struct {
	name string
	experiment
	declared []string
	truth    map[string]float64
	// kind and size are those of the warning that the undeclared effect draws.
	kind string
	size float64
}

var effectCases = []effectCase{
	{name: "plain"},
	{name: "input logged", experiment: experiment{input: true}},
	{name: "moving reference", experiment: experiment{tracks: true}},
	{name: "relative reference", experiment: experiment{tracks: true, relative: true}},
	{name: "no velocity", experiment: experiment{noSpeed: true}},
	{
		"mass",
		experiment{input: true},
		[]string{"parameters.mass={guess: 1, min: 0}"},
		map[string]float64{"mass": cartMass},
		"",
		0,
	},
	{"delay", experiment{delay: 0.15}, []string{"parameters.lag={guess: 0.02, min: 0}", "players.0.delay=lag"},
		map[string]float64{"lag": 0.15}, "delay", 0.15},
	{
		"delay, no velocity",
		experiment{delay: 0.15, tracks: true, noSpeed: true},
		[]string{
			"parameters.lag={guess: 0.1, min: 0}",
			"players.0.delay=lag",
		},
		map[string]float64{"lag": 0.15},
		"delay",
		0.15,
	},
	{"target", experiment{goal: 0.8}, []string{"parameters.goal={guess: 0}", "players.0.target=[goal, 0]"},
		map[string]float64{"goal": 0.8}, "offset", 0.8},
	{"gravity", experiment{gravity: -2, input: true}, []string{"parameters.g={guess: 0}", "drift=[0, g]"},
		map[string]float64{"g": -2}, "offset", -2},
	{"limit", experiment{limit: 5, input: true}, []string{"parameters.most={guess: 20, min: 0}", "players.0.limit=most"},
		map[string]float64{"most": 5}, "limit", 5},
	{
		"limit, input not logged",
		experiment{limit: 5},
		[]string{"parameters.most={guess: 2, min: 0}", "players.0.limit=most"},
		map[string]float64{"most": 5},
		"limit",
		5,
	},
	{"filtered velocity", experiment{filter: 0.06}, []string{"log.ignore=[velocity]"}, nil, "filter", 0.06},
	{"late input", experiment{late: true}, []string{"log.late.hand_u1=1"}, nil, "late", 1},
}

// fit does to the log what the reader would under the overrides.
func (c effectCase) fit(t *testing.T, seed int, overrides ...string) *fit.Result {
	s := cart(t, overrides...)
	c.noSpeed = c.noSpeed || s.Logging().Ignore != nil
	data := c.log(seed)
	data.Advance(0, s.Logging().Late["hand_u1"])
	return fitted(t, s, data)
}

// estimates pairs each fitted number with its truth.
func (c effectCase) estimates(result *fit.Result) (estimates []fit.Unknown, truths []float64) {
	for i, truth := range []float64{cartQ1, cartQ2} {
		estimates, truths = append(estimates, result.Players[0].Parameters[i].Unknown), append(truths, truth)
	}
	for name, truth := range c.truth {
		estimates, truths = append(estimates, result.Unknowns[name]), append(truths, truth)
	}
	return estimates, truths
}

func TestEachDeclaredEffectGivesTheTruthOnExactLogs(t *testing.T) {
	for _, c := range effectCases {
		c.trials, c.rows = 3, 120
		result := c.fit(t, 1, c.declared...)
		require.Empty(t, result.Warnings, c.name)
		estimates, truths := c.estimates(result)
		for i, truth := range truths {
			require.InEpsilon(t, truth, estimates[i].Estimate, 1e-6, c.name)
		}
		if c.tracks {
			require.Equal(t, c.relative, result.PlantActsOn == scenario.OnError, c.name)
		}
	}
}

func TestEachUndeclaredEffectIsNamedWithLinesThatFitIt(t *testing.T) {
	for _, c := range effectCases {
		if c.kind == "" {
			continue
		}
		c.trials, c.rows, c.motor = 5, 120, 0.3
		result := c.fit(t, 1)
		require.Len(t, result.Suspected, 1, "%s: %v", c.name, result.Warnings)
		require.Len(t, result.Warnings, 1, c.name)
		require.Equal(t, c.kind, result.Suspected[0].Kind, c.name)
		require.InEpsilon(t, c.size, result.Suspected[0].Size, 0.1, c.name)

		cured := c.fit(t, 1, result.Suspected[0].Set...)
		require.Empty(t, cured.Warnings, c.name)
		require.InEpsilon(t, cartQ1, cured.Players[0].Parameters[0].Estimate, 0.1, c.name)
	}
}

func TestTwoEffectsAreNamedTogether(t *testing.T) {
	result := fitted(t, cart(t), experiment{trials: 6, rows: 120, motor: 0.3, delay: 0.15, goal: 0.5}.log(1))
	require.Len(t, result.Warnings, 1)
	for _, line := range []string{"delay: lag", "target: [goal, 0]", "lag: {guess: 0.1", "goal: {guess: 0."} {
		require.Contains(t, result.Warnings[0], line)
	}
}

func TestAKeyForcesTheReadingOfTheReference(t *testing.T) {
	result := fitted(t, cart(t, "log.plant_acts_on=error"), experiment{rows: 300, tracks: true}.log(1))
	require.Equal(t, scenario.OnError, result.PlantActsOn)
	require.NotEmpty(t, result.Warnings)
}

func TestOneCountIsNoJump(t *testing.T) {
	result := fitted(t, cart(t), experiment{rows: 1500, tracks: true, noSpeed: true, count: 0.25, motor: 0.3}.log(1))
	notes := strings.Join(result.Notes, "\n")
	require.Contains(t, notes, "position moves in whole steps of 0.25")
	require.NotContains(t, notes, "jumps")
	p := result.Players[0].Parameters[0]
	require.InDelta(t, cartQ1, p.Estimate, 3**p.StandardError)
	require.Less(t, *p.StandardError, cartQ1/4)
}

func slow(t *testing.T) {
	if os.Getenv("PACE_SLOW_TESTS") == "" {
		t.Skip("set PACE_SLOW_TESTS=1")
	}
}

// noisy gives a seed's log one of four mixes of motor and sensor noise.
func (c effectCase) noisy(seed int) effectCase {
	c.trials, c.rows = 5, 100
	c.motor, c.sensor = []float64{0.5, 0.5, 0.05, 0.2}[seed%4], []float64{0, 0.002, 0.01, 0.0002}[seed%4]
	return c
}

func TestPopulationOfSoundLogsIsCoveredAndDrawsNoWarning(t *testing.T) {
	slow(t)
	const seeds = 100
	counts := effectCase{name: "encoder counts", experiment: experiment{tracks: true, noSpeed: true, count: 0.05}}
	for _, c := range append(slices.Clone(effectCases), counts) {
		// Once they are declared, these two are logs of another case.
		if c.late || c.filter > 0 {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			covered, total, alarms := 0, 0, 0
			for seed := range seeds {
				result := c.noisy(seed).fit(t, seed, c.declared...)
				if len(result.Warnings) > 0 {
					alarms++
					t.Log(seed, result.Warnings)
				}
				estimates, truths := c.estimates(result)
				for i, truth := range truths {
					total++
					if e := estimates[i]; e.StandardError != nil && math.Abs(e.Estimate-truth) < 1.96**e.StandardError {
						covered++
					}
				}
			}
			t.Logf("%d of %d intervals cover, and %d of %d logs draw a warning", covered, total, alarms, seeds)
			require.GreaterOrEqual(t, 10*covered, 9*total)
			require.LessOrEqual(t, 20*alarms, seeds)
		})
	}
}

func TestPopulationOfUndeclaredEffectsIsNamed(t *testing.T) {
	slow(t)
	const seeds = 20
	for _, c := range effectCases {
		if c.kind == "" {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			named := 0
			for seed := range seeds {
				result := c.noisy(seed).fit(t, seed)
				if slices.ContainsFunc(result.Suspected, func(e fit.Effect) bool { return e.Kind == c.kind }) {
					named++
				} else {
					t.Log(seed, result.Warnings, result.Players[0].QEstimate)
				}
			}
			t.Logf("named in %d of %d logs", named, seeds)
			require.GreaterOrEqual(t, 4*named, 3*seeds)
		})
	}
}
