package loop

import (
	"fmt"
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/identify"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/kernel"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
)

// ResultFormat is the version of the result files that this release writes.
const ResultFormat = 1

// Result is how a run went. A nil number is one that does not exist.
type Result struct {
	Format     int         `json:"format"`
	Scenario   string      `json:"scenario"`
	Steps      int         `json:"steps"`
	Diverged   bool        `json:"diverged"`
	Divergence *Divergence `json:"divergence,omitempty"`
	Players    []Player    `json:"players"`
	// Drift is nil unless an agent models its peer's estimate.
	Drift    *Drift   `json:"belief_drift"`
	Warnings []string `json:"warnings,omitempty"`

	compared     bool
	largestDrift float64
}

// Drift is the relative gap between an estimate and the other agent's model of it.
type Drift struct {
	Largest float64 `json:"largest"`
	Final   float64 `json:"final"`
}

// Player is about one player's cost, and its peer's estimate of it.
type Player struct {
	Name       string          `json:"name"`
	Q          scenario.Matrix `json:"q"`
	QEstimate  scenario.Matrix `json:"q_estimate"`
	SettleTime *float64        `json:"settle_time"`
	FinalError float64         `json:"final_error"`
	// GainError compares the gain that the peer expects with the true Nash gain.
	GainError *float64 `json:"gain_error"`
	// VisibleError is the error left when the hidden directions are taken out.
	VisibleError *float64    `json:"visible_error,omitempty"`
	Parameters   []Parameter `json:"parameters"`
	// StandardErrors are by the name of the rule's own parameter.
	StandardErrors map[string]*float64 `json:"standard_errors,omitempty"`
	// LargestEstimate is the largest parameter that the peer ever held.
	LargestEstimate float64 `json:"largest_estimate"`

	Cost     *float64 `json:"cost"`
	NashCost *float64 `json:"nash_cost"`
	// FailedSolves counts this player's failed updates and solves.
	FailedSolves int    `json:"failed_solves"`
	LastFailure  string `json:"last_failure,omitempty"`

	AtEquilibrium *identify.Split `json:"at_equilibrium,omitempty"`
	FromData      *DataSplit      `json:"from_data,omitempty"`
}

// Parameter is one parameter of an estimate.
type Parameter struct {
	Name       string   `json:"name"`
	True       float64  `json:"true"`
	Estimate   float64  `json:"estimate"`
	Error      float64  `json:"error"`
	ErrorStd   float64  `json:"error_std"`
	SettleTime *float64 `json:"settle_time"`
}

// Number returns a pointer to v, or nil if v is not finite.
func Number(v float64) *float64 {
	if !kernel.Finite(v) {
		return nil
	}
	return &v
}

func (r *run) finish() error {
	r.checkEnd()
	if err := r.measure(); err != nil {
		return err
	}
	result := r.result
	if result.Diverged = result.Divergence != nil; result.compared {
		result.Drift = &Drift{Largest: result.largestDrift, Final: r.row.Drift}
	}
	for k := range r.Players {
		player := r.describe(k)
		if r.options.Diagnose {
			if err := r.diagnose(&player, k); err != nil {
				result.Warnings = append(result.Warnings, fmt.Sprintf("what can be learned of %s is unknown: %v", player.Name, err))
			}
		}
		result.Players = append(result.Players, player)
	}
	return nil
}

func (r *run) settleTime(lastOutside int) *float64 {
	if lastOutside+1 >= r.result.Steps || r.result.Diverged {
		return nil
	}
	return Number(r.timeOf(lastOutside + 1))
}

func (r *run) describe(k int) Player {
	score, learner := r.scores[k], r.row.Agents[1-k]
	estimate, _ := learner.Estimate(k)
	player := Player{
		Name: r.Players[k].Name, Q: matrix.Rows(r.game.Players[k].Q), QEstimate: matrix.Rows(estimate),
		SettleTime: r.settleTime(slices.Max(score.lastOutside)), FinalError: min(score.worst, math.MaxFloat64),
		LargestEstimate: max(score.largestEstimated, kernel.MaxAbs(score.estimate)), Cost: Number(r.played.cost[k]),
	}
	for i, name := range losses.Names(score.entries) {
		player.Parameters = append(player.Parameters, Parameter{
			Name: name, True: score.truth[i], Estimate: score.estimate[i], Error: min(math.Abs(score.errors[i]), math.MaxFloat64),
			ErrorStd: math.Sqrt(score.squares[i] / float64(max(score.rows, 1))), SettleTime: r.settleTime(score.lastOutside[i]),
		})
	}
	if deviations := learner.StandardErrors(); deviations != nil {
		player.StandardErrors = map[string]*float64{}
		for i, name := range losses.Names(r.Weights(k)) {
			player.StandardErrors[name] = Number(deviations[i])
		}
	}
	if r.nash != nil {
		player.GainError = Number(matrix.Gap(learner.Gain(k), r.nash.K[k]))
	}
	if r.ideal != nil {
		player.NashCost = Number(r.ideal.cost[k])
	}
	var last error
	if player.FailedSolves, last = r.row.Agents[k].Failures(); last != nil {
		player.LastFailure = last.Error()
	}
	return player
}

func (r *run) diagnose(player *Player, k int) (err error) {
	if r.nash == nil {
		return nil
	}
	split, err := identify.Player(r.game, r.nash, k, r.Entries(k))
	if err != nil {
		return err
	}
	if player.AtEquilibrium = &split; len(split.Hidden) > 0 {
		player.VisibleError = Number(split.VisibleError(scenario.Sym(player.QEstimate), scenario.Sym(player.Q)))
	}
	if r.probes[k] != nil {
		player.FromData, err = r.probes[k].summary(split.Identifiable)
	}
	return err
}
