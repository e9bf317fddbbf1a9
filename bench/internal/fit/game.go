package fit

import (
	"encoding/json"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/estimate"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

// game is a scenario's prediction model, as the estimator sees it. It hands the rows to a stack a chunk at a time.
type game struct {
	scenario *scenario.Scenario
	record   *estimate.Record
	// near chooses among several equilibria. Nil is the one that best responses reach from zero gains.
	near []mat.Matrix
	// believed, unless it is nil, has each player best-respond to these gains, where it would play the equilibrium.
	believed []mat.Matrix

	stack     *losses.Stack
	objective *losses.Objective
	// overlap is how many rows each chunk repeats of the one before.
	overlap int
	// longestDelay is the longest that is tried, in seconds.
	longestDelay float64
	// standIn says that the selected engine has no derivation of this model, so that the default one stands in.
	standIn bool
	// scale is that of the parameters at the θ scaled, on states that had the given reach.
	scale, scaled []float64
	reach         float64
}

// newGame compiles the model of a scenario for a record. Near may be nil.
func newGame(s *scenario.Scenario, record *estimate.Record, near []mat.Matrix) (*game, error) {
	if near == nil {
		near = s.Settings().Near
	}
	g := &game{scenario: s, record: record, near: near}
	return g, g.compile()
}

// compile makes the stack and its objective. The sample time is the record's, whatever the scenario says.
func (g *game) compile() error {
	s, record := g.scenario, g.record
	model, err := s.Model(s.ModelValues())
	if err != nil {
		return err
	}
	model.Plant.Dt = record.Step
	for _, c := range costsOf(s) {
		model.Players[c.player].Weights = c.weights
	}
	for k, gain := range g.near {
		model.Players[k].Near = gain
	}
	// While the gains are far too small a delay hardly shows, and a search could run off with it to where it never does.
	const pastGuess, pastReaction, fewestRows = 4, 2, 12
	guess := g.Traits(startsOf(s)[0]).Delay
	g.longestDelay = max(pastGuess*guess, pastReaction*estimate.LongestDelay, fewestRows*record.Step)
	layout := g.layout()
	g.overlap = 1
	if model.Predictor != nil {
		g.overlap = layout.Capacity / 4
	}
	if g.stack, err = model.NewStack(layout); err != nil {
		return err
	}
	problem := losses.Problem{Stack: g.stack}
	g.objective, err = losses.NewObjective(problem, catalog.Engines.Get(s.Learner.Engine), 0)
	if g.standIn = errors.Is(err, losses.ErrNoDerivation); g.standIn {
		g.objective, err = losses.NewObjective(problem, nil, 0)
	}
	return err
}

// layout has every player predicted, and holds the inputs of all, with NaN for those that are not logged.
func (g *game) layout() losses.Layout {
	// A chunk is long enough to spread the cost of the equilibrium, and short enough to stay in the cache.
	const longest, shortest, numbers, longestMemory = 4096, 64, 1 << 18, 1 << 16
	r, s := g.record, g.scenario
	// The estimator repeats some rows as history, so a short log gets a quarter more room.
	layout := losses.Layout{
		Capacity:    max(min(longest, numbers/(r.States*r.States), r.Rows()+r.Rows()/4), shortest),
		Equilibrium: g.believed == nil,
		Irregular:   !r.Even && !s.Discrete(),
		Relative:    s.Logging().PlantActsOn == scenario.OnError,
	}
	for k := 0; k < len(s.Players) && r.Known != nil; k++ {
		layout.Recorded = append(layout.Recorded, k)
	}
	// Uneven rows may come closer than usual.
	const margin = 2
	if s.Unknowns() != nil || slices.ContainsFunc(s.Players, func(p scenario.Player) bool { return p.Delay > 0 }) {
		layout.Memory = int(min(margin*g.longestDelay/r.Step, longestMemory)) + shortest
	}
	return layout
}

// with returns the model of the scenario under some overrides.
func (g *game) with(overrides ...string) (*game, error) {
	stored, err := json.Marshal(g.scenario)
	if err != nil {
		return nil, err
	}
	source := scenario.Source{Name: g.scenario.Name}
	if source.Tree, err = document.Parse(source.Name, string(stored)); err != nil {
		return nil, err
	}
	if source, err = source.With(overrides...); err != nil {
		return nil, err
	}
	s, err := source.Read(scenario.ForFit)
	if err != nil {
		return nil, err
	}
	return newGame(s, g.record, g.near)
}

// Space keeps each Q positive, and each unknown within its bounds.
func (g *game) Space() lsq.Space {
	return lsq.NewSpace(g.objective.Weights(), g.objective.Unknowns(), g.objective.Project)
}

// Traits reads the players' delays and limits at θ.
func (g *game) Traits(theta []float64) (traits estimate.Traits) {
	at, err := g.scenario.At(valuesOf(g.scenario, theta))
	if err != nil {
		return traits // Predict reports it
	}
	for _, player := range at.Players {
		traits.Delay = max(traits.Delay, player.Delay)
		traits.Nonlinear = traits.Nonlinear || player.Limit != nil
	}
	if g.overlap > 1 {
		traits.Memory, traits.Nonlinear = float64(g.overlap)*g.record.Step, true
	}
	return traits
}

// linear returns the matrices that decide the gains at θ.
func (g *game) linear(theta []float64) (riccati.Game, error) {
	at, err := g.scenario.At(valuesOf(g.scenario, theta))
	if err != nil {
		return riccati.Game{}, err
	}
	linear := at.Game()
	for _, c := range costsOf(g.scenario) {
		linear.Players[c.player].Q = lsq.Matrix(c.weights, theta[c.first:c.end])
	}
	return linear, nil
}

// describe fills in each player's cost and gain.
func (g *game) describe(players []Player, theta []float64, parameters []Parameter) error {
	linear, err := g.linear(theta)
	if err != nil {
		return err
	}
	nash, err := riccati.Nash(linear, &riccati.Settings{Near: g.near})
	if err != nil {
		return err
	}
	for k := range players {
		players[k].QEstimate, players[k].K = matrix.Rows(linear.Players[k].Q), matrix.Rows(nash.K[k])
	}
	for _, c := range costsOf(g.scenario) {
		player := &players[c.player]
		player.Fitted = true
		for i, name := range losses.Names(c.weights) {
			player.Parameters = append(player.Parameters, Parameter{Name: name, Unknown: parameters[c.first+i].Unknown})
		}
	}
	if g.scenario.Settings().Near == nil && !g.isUsual(theta) {
		g.record.Notef("the game has several equilibria, and the logs are not on the one that `pace solve` gives; " +
			"each player's k is its gain there.")
	}
	if g.standIn {
		g.record.Notef("the engine %s has no derivation of this model, so the Jacobian is the default engine's.",
			g.scenario.Learner.Engine)
	}
	return nil
}
