package agents_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/agents"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/internal/testgame"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// world is a user's loop, with the faults of a real one. The agents are told of none of them.
type world struct {
	game  riccati.Game
	x0    []float64
	dt    float64
	guess float64 // a multiple of the identity; zero is one
	// peerGuess, unless it is nil, is the guess for the second player.
	peerGuess *mat.SymDense
	learner   agents.Learner
	seed      int
	duration  float64

	// sensor and process are deviations, and encoder the step of the readings.
	sensor, process, encoder float64
	// sensors, unless it is nil, multiplies the deviation of each state.
	sensors    []float64
	ownSensors bool
	// With fixed, the second player is no agent: it plays its Nash gain on the true state, late and with motor noise.
	fixed       bool
	late, motor float64
	// The state jumps by jump and back, every two seconds.
	jump     []float64
	unmarked bool
	// heavier is the share by which the inputs act less, limit clips them, and sway is how far the target moves.
	heavier, limit, sway float64
	// The second player's Q becomes changed at changeAt.
	changed  *mat.SymDense
	changeAt float64
	// watch sees the run after each step.
	watch func(time float64, r *outcome)
}

// outcome is a run in a world.
type outcome struct {
	game   riccati.Game
	nash   *riccati.Solution
	agents []*agents.Agent
}

func diagonal(weights ...float64) *mat.SymDense { return matrix.Sym(matrix.Diagonal(weights...)) }

// arm is the paper's Example 2, in centimetres, with the robot first.
func arm() world {
	b := mat.NewDense(2, 1, []float64{0, 1.0 / 6})
	return world{
		game: riccati.Game{
			A:       mat.NewDense(2, 2, []float64{0, 1, 0, -0.2 / 6}),
			Players: []riccati.Player{{B: b, Q: diagonal(75, 50)}, {B: b, Q: diagonal(100, 25)}},
		},
		x0: []float64{-10, 0}, jump: []float64{20, 0}, dt: 0.01, duration: 40,
	}
}

// decay is a random game of 2 to 5 states and one input a player, whose state decays once.
func decay(seed int) world {
	n, random := 2+seed%4, testgame.New(seed)
	for {
		game := riccati.Game{A: random.Matrix(n, n, 1/math.Sqrt(float64(n)))}
		for range 2 {
			weights := make([]float64, n)
			for i := range weights {
				weights[i] = 0.5 + 4.5*random.Float64()
			}
			game.Players = append(game.Players, riccati.Player{B: random.Matrix(n, 1, 1), Q: diagonal(weights...)})
		}
		if _, err := riccati.Nash(game, nil); err == nil {
			return world{game: game, x0: random.Vector(n), dt: 0.01, duration: 10, seed: seed}
		}
	}
}

func (w world) start(t testing.TB) *outcome {
	r := &outcome{game: riccati.Game{A: w.game.A, Players: slices.Clone(w.game.Players)}}
	var err error
	r.nash, err = riccati.Nash(r.game, nil)
	require.NoError(t, err)
	config := agents.Config{Plant: losses.Plant{A: w.game.A, Dt: w.dt}}
	for _, p := range w.game.Players {
		player := agents.Player{B: p.B, R: p.R, Learner: w.learner}
		if w.guess != 0 {
			player.Guess = diagonal(slices.Repeat([]float64{w.guess}, len(w.x0))...)
		}
		config.Players = append(config.Players, player)
	}
	if w.peerGuess != nil {
		config.Players[1].Guess = w.peerGuess
	}
	for k, p := range w.game.Players {
		if k == 1 && w.fixed {
			break
		}
		config.Self, config.Cost = k, matrix.Sym(p.Q)
		agent, err := agents.New(config)
		require.NoError(t, err)
		r.agents = append(r.agents, agent)
	}
	return r
}

func (w world) run(t testing.TB) *outcome {
	r, random := w.start(t), testgame.New(1_000_000+w.seed)
	phi, g, err := losses.Plant{A: w.game.A, Dt: w.dt}.Discretise()
	require.NoError(t, err)
	var pushes [][]float64
	for _, p := range w.game.Players {
		pushes = append(pushes, matrix.Data(matrix.Scaled(1/(1+w.heavier), matrix.Mul(g, p.B))))
	}
	stepAt := func(time float64) int { return int(math.Round(time / w.dt)) }
	x, past, sign := slices.Clone(w.x0), [][]float64{}, 1.0
	for step := range stepAt(w.duration) {
		time := float64(step) * w.dt
		if w.changed != nil && step == stepAt(w.changeAt) {
			r.change(t, w.changed)
		}
		if w.jump != nil && step > 0 && step%stepAt(2) == 0 {
			floats.AddScaled(x, sign, w.jump)
			sign = -sign
			for _, agent := range r.agents {
				if !w.unmarked {
					agent.Jump()
				}
			}
		}
		seen := slices.Clone(x)
		seen[0] -= w.sway * math.Sin(time)
		past = append(past, seen)
		next, reading := floats.ScaleTo(make([]float64, len(x)), w.process, random.Vector(len(x))), w.read(seen, random)
		kernel.MatVec(next, 1, matrix.Data(phi), x)
		for k, push := range pushes {
			u := make([]float64, len(push)/len(x))
			if k < len(r.agents) {
				if k > 0 && w.ownSensors {
					reading = w.read(seen, random)
				}
				if err := r.agents[k].Step(u, reading); err != nil {
					t.Fatal(err)
				}
			} else {
				floats.ScaleTo(u, w.motor, random.Vector(len(u)))
				kernel.MatVec(u, -1, matrix.Flat(r.nash.K[k]), past[max(step-stepAt(w.late), 0)])
			}
			for i := 0; w.limit > 0 && i < len(u); i++ {
				u[i] = min(max(u[i], -w.limit), w.limit)
			}
			kernel.MatVec(next, 1, push, u)
		}
		if x = next; w.watch != nil {
			w.watch(time, r)
		}
	}
	return r
}

func (w world) read(x []float64, random testgame.Source) []float64 {
	noise := random.Vector(len(x))
	if w.sensors != nil {
		floats.Mul(noise, w.sensors)
	}
	reading := floats.AddScaledTo(noise, x, w.sensor, noise)
	for i := 0; w.encoder > 0 && i < len(x); i++ {
		reading[i] = w.encoder * math.Round(reading[i]/w.encoder)
	}
	return reading
}

func (r *outcome) change(t testing.TB, q *mat.SymDense) {
	var err error
	r.game.Players[1].Q = q
	r.nash, err = riccati.Nash(r.game, nil)
	require.NoError(t, err)
	if len(r.agents) > 1 {
		require.NoError(t, r.agents[1].SetCost(q))
	}
}

// gainError is the largest relative error of a gain that an agent plays or expects.
func (r *outcome) gainError() (largest float64) {
	for _, agent := range r.agents {
		for k, gain := range r.nash.K {
			largest = max(largest, matrix.Gap(agent.Gain(k), gain))
		}
	}
	return largest
}

// scores returns the error of each parameter that has an interval, in its standard errors.
func (r *outcome) scores() (scores []float64) {
	for k, agent := range r.agents {
		_, theta := agent.Estimate(1 - k)
		for i, deviation := range agent.StandardErrors() {
			if !math.IsInf(deviation, 1) {
				scores = append(scores, math.Abs(theta[i]-r.game.Players[1-k].Q.At(i, i))/deviation)
			}
		}
	}
	return scores
}

func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1))]
}

// shareUnder returns the share of the values that are at most the limit.
func shareUnder(values []float64, limit float64) float64 {
	return float64(floats.Count(func(v float64) bool { return v <= limit }, values)) / float64(len(values))
}

// platoon is two cars, each of which weighs its own gap, speed and acceleration.
func platoon(weights ...float64) world {
	a := mat.NewDense(6, 6, []float64{
		0, 1, 0, 0, 0, 0,
		0, 0, -1, 0, 0, 0,
		0, 0, -2, 0, 0, 0,
		0, 0, 0, 0, 1, 0,
		0, 0, 1, 0, 0, -1,
		0, 0, 0, 0, 0, -2,
	})
	game := riccati.Game{A: a}
	for k := range 2 {
		b, own := mat.NewDense(6, 1, nil), make([]float64, 6)
		b.Set(3*k+2, 0, 2)
		copy(own[3*k:], weights[3*k:][:3])
		game.Players = append(game.Players, riccati.Player{B: b, Q: diagonal(own...)})
	}
	return world{game: game, x0: []float64{2, -1, 0, -3, 0.5, 0}, dt: 0.02, duration: 200}
}

// pendulum is a cart and a hand that balance a pole.
func pendulum() world {
	a := mat.NewDense(4, 4, []float64{0, 1, 0, 0, 0, -0.18, 2.67, 0, 0, 0, 0, 1, 0, -0.45, 31.2, 0})
	return world{
		game: riccati.Game{A: a, Players: []riccati.Player{
			{B: mat.NewDense(4, 1, []float64{0, 1.82, 0, 4.55}), Q: diagonal(10, 1, 100, 1)},
			{B: mat.NewDense(4, 1, []float64{0, 0, 0, 5}), Q: diagonal(1, 1, 50, 2)},
		}},
		x0: []float64{0.2, 0, 0.1, 0}, dt: 0.01, duration: 10,
	}
}
