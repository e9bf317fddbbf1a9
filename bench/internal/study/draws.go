package study

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
)

// Draws says how the runs of a study differ. Run i gets the same guesses and noise in every variant.
type Draws struct {
	Runs int `json:"runs"`
	// Guess is the range of the first guesses. Nil keeps the scenario's.
	Guess *[2]float64 `json:"guess"`
	// LogGuess draws them evenly in the logarithm.
	LogGuess bool `json:"log_guess"`
}

// The guesses take the streams after those of the noise: one for each player, and then one for each unknown.
const (
	firstPlayerStream  = 2
	firstUnknownStream = firstPlayerStream + limits.Players
)

// apply returns the scenario of one run. The first run keeps the scenario's noise.
func (d Draws) apply(base *scenario.Scenario, run int) *scenario.Scenario {
	s := base.Clone()
	s.Seed = (base.Seed + uint64(run)*0x9e3779b97f4a7c15) % (1 << 53)
	if d.Guess == nil {
		return s
	}
	for k := range s.Players {
		if s.Players[k].Learned() && d.Guess[1] > 0 {
			d.drawCost(&s.Players[k], loop.Stream(base.Seed, uint64(firstPlayerStream+k), uint64(run)))
		}
	}
	for i, unknown := range s.Unknowns() {
		least, most := unknown.Bounds()
		if low, high := max(d.Guess[0], least), min(d.Guess[1], most); low <= high {
			unknown.Guess = new(d.draw(low, high, loop.Stream(base.Seed, uint64(firstUnknownStream+i), uint64(run))))
			s.Parameters[unknown.Name] = unknown
		}
	}
	return s
}

// draw never returns the low end, which may be zero.
func (d Draws) draw(low, high float64, random *rand.Rand) float64 {
	share := 1 - random.Float64()
	if d.LogGuess {
		return low * math.Pow(high/low, share)
	}
	return low + share*(high-low)
}

func (d Draws) drawCost(player *scenario.Player, random *rand.Rand) {
	diagonal := make([]float64, len(player.Shape))
	for i := range diagonal {
		diagonal[i] = d.draw(max(d.Guess[0], 0), d.Guess[1], random)
	}
	if slices.Contains([]string{"diagonal", "full", "cholesky"}, player.Learn) {
		player.Guess = matrix.Rows(matrix.Diagonal(diagonal...))
	} else {
		player.Guess = matrix.Rows(matrix.Scaled(diagonal[0], matrix.FromRows(player.Shape)))
	}
}

// warning notes runs that would all be alike, and guesses that cannot be drawn.
func (d Draws) warning(s *scenario.Scenario) (warnings []string) {
	if d.Runs > 1 && d.Guess == nil && !s.Noisy() {
		return []string{"without noise or --guess, every run is the same"}
	}
	if d.Guess != nil && d.Guess[0] < 0 && slices.ContainsFunc(s.Players, scenario.Player.Learned) {
		warnings = append(warnings, "a guess of Q must be positive, so only the part of --guess above 0 serves for it; "+
			"without such a part it keeps the scenario's guess")
	}
	for _, unknown := range s.Unknowns() {
		if least, most := unknown.Bounds(); d.Guess != nil && (d.Guess[0] > most || d.Guess[1] < least) {
			warnings = append(warnings, "--guess lies outside the bounds of "+unknown.Name+", which keeps the "+
				"scenario's guess")
		}
	}
	return warnings
}
