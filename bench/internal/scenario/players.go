package scenario

import (
	"fmt"
	"slices"

	"github.com/lqgames/pace/bench/internal/catalog"
	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/internal/lsq"
	"github.com/lqgames/pace/internal/matrix"
	"github.com/lqgames/pace/riccati"
)

// playerKeys are the keys of a player.
var playerKeys = []string{
	"name", "b", "q", "r", "cross", "n", "terminal", "near", "target", "delay", "limit", "gain", "noise",
	"learn", "shape", "guess", "changes", "learner", "peer_model",
}

func (s *Scenario) readPlayers(v document.Value, purpose Purpose) {
	items := v.Need("a list of players, each with b and q").Items()
	if len(items) == 0 || len(items) > limits.Players {
		v.Failf("there are %d players, and there must be from 1 to the limit of %d", len(items), limits.Players)
		return
	}
	if purpose == ForRun && len(items) == 1 && s.Unknowns() == nil {
		v.Failf("a run needs two players or more, or an unknown parameter for one to learn; " +
			"`pace solve` takes one player")
	}
	var names []string
	for k, item := range items {
		item.Only(playerKeys...)
		names = append(names, readName(item.Get("name"), fmt.Sprintf("p%d", k+1), names))
		player := Player{Name: names[k], B: ReadInputs(item.Get("b"), len(s.A))}
		if v.Err() != nil {
			return
		}
		player.R = s.readInputWeight(item.Get("r"), len(player.B[0]), purpose)
		player.readEffects(item, s.Dt)
		player.readCost(item, purpose, s.UnknownNames(), s.ownLoop)
		if len(items) == 1 && purpose == ForRun && !item.Get("learn").Given() {
			player.Learn = LearnNone // Nobody else is there to learn its cost.
		}
		s.Players = append(s.Players, player)
	}
	for k, item := range items {
		s.readCross(item.Get("cross"), k, names)
	}
	s.checkRoles(v, purpose)
	if purpose == ForFit && !slices.ContainsFunc(s.Players, Player.Learned) && s.Unknowns() == nil {
		v.Failf("no player has the key learn and no parameter a guess, so there is nothing to fit; " +
			"add `learn: diagonal` to one")
	}
}

func (s *Scenario) checkRoles(v document.Value, purpose Purpose) {
	if roles := s.Roles(); purpose >= ForRun {
		for i, role := range roles {
			if slices.ContainsFunc(roles[:i], func(other string) bool { return text.Fold(other) == text.Fold(role) }) {
				v.Failf("two columns of a trace or log would be named %q; rename the state", role)
			}
		}
	}
}

// ReadInputs reads a B.
func ReadInputs(v document.Value, states int) Matrix {
	b := v.Need("the input matrix B, with a row for each state").Matrix(states, document.Any)
	if b != nil && len(b[0]) > limits.Inputs {
		v.Failf("it has %d inputs, over the limit of %d", len(b[0]), limits.Inputs)
	}
	return b
}

// ReadInputWeight reads a positive definite R. The default is the identity.
func ReadInputWeight(v document.Value, inputs int) Matrix {
	eye, r := matrix.Identity(inputs), ReadSymmetric(v, inputs)
	if r == nil {
		return matrix.Rows(eye)
	}
	game := riccati.Game{A: eye, Players: []riccati.Player{{B: eye, Q: eye, R: matrix.FromRows(r)}}}
	if err := game.Validate(); err != nil {
		v.Failf("%v", err)
	}
	return r
}

// ReadSymmetric reads a matrix that is symmetric up to rounding, or returns nil.
func ReadSymmetric(v document.Value, n int) Matrix {
	m := v.Matrix(n, n)
	if m == nil {
		return nil
	}
	if i, j, found := matrix.Asymmetry(slices.Concat(m...), n); found {
		v.Failf("it is not symmetric: row %d, column %d is %v and its mirror is %v; make them equal", i+1, j+1, m[i][j],
			m[j][i])
	}
	checkMirroredNames(v)
	return m
}

// checkMirroredNames refuses a matrix that is symmetric only at the present values, as [1 c; 0 1] is at c = 0.
func checkMirroredNames(v document.Value) {
	m := v.Expanded()
	for i, row := range m {
		for j, entry := range row[:i] {
			names, mirrored := entry.Names(), m[j][i].Names()
			if !slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(mirrored))) {
				v.Failf("it is not symmetric: row %d, column %d is %v and its mirror is %v; make them equal", i+1, j+1,
					entry, m[j][i])
			}
		}
	}
}

// readLearn decides how the player's Q, which has been read, is parameterised.
func (p *Player) readLearn(v document.Value, purpose Purpose, unknowns []string) {
	named := v.Get("q").Expanded().Uses(unknowns...)
	usual := "diagonal"
	if named || purpose == ForFit {
		usual = LearnNone
	}
	p.Learn = v.Get("learn").Choice(usual, append(catalog.Parameterisations.Names(), LearnNone))
	if named && p.Learned() {
		v.Get("learn").Failf("q has unknown parameters, which `learn: %s` would not use; write `learn: none`, "+
			"or make them known", p.Learn)
	}
	if named && v.Get("changes").Given() {
		v.Get("changes").Failf("q has unknown parameters, which would have no true value after a change; " +
			"use `learn: diagonal` or the like")
	}
	if purpose == ForFit && !p.Learned() {
		p.Learn = ""
	}
}

func (p *Player) readCost(v document.Value, purpose Purpose, unknowns []string, ownLoop bool) {
	n := len(p.B)
	p.Q = ReadSymmetric(v.Get("q"), n)
	p.readLearn(v, purpose, unknowns)
	costless := ownLoop || purpose == ForFit || purpose == ForIdentify || purpose == ForRun && p.Fixed()
	if !costless || !p.Learned() {
		v.Get("q").Need("the player's state cost Q")
	}
	if p.Shape = readPositive(v.Get("shape"), n); p.Shape == nil {
		p.Shape = matrix.Rows(matrix.Identity(n))
	}
	guess := v.Get("guess")
	if !guess.Given() || guess.IsWord() && len(slices.Concat(guess.Matrix(document.Any, document.Any)...)) == 1 {
		multiple := 1.0
		if given := guess.Vector(1); given != nil {
			multiple = given[0]
		}
		if p.Guess = matrix.Rows(matrix.Scaled(multiple, matrix.FromRows(p.Shape))); multiple == 0 {
			guess.Failf("it is 0; it must be above 0, or below it for a cost that may be negative")
		}
	} else {
		if p.Guess = ReadSymmetric(guess, n); p.Guess != nil && matrix.MaxAbs(Sym(p.Guess)) == 0 {
			guess.Failf("it is zero; give a positive guess, or one with a negative weight for a cost that may " +
				"have any sign")
		}
	}
	if purpose == ForIdentify && p.Q == nil {
		p.Q = p.Guess
		v.Get("q").Warnf("there is none, so the analysis is made at the guess")
	}
	for _, item := range v.Get("changes").Items() {
		item.Only("at", "q")
		change := Change{At: item.Get("at").Need("the time in seconds").Positive(0),
			Q: ReadSymmetric(item.Get("q").Need("the new cost"), n)}
		if len(p.Changes) > 0 && change.At <= p.Changes[len(p.Changes)-1].At {
			item.Get("at").Failf("it is not after the change before it; list the changes in order")
		}
		p.Changes = append(p.Changes, change)
	}
	if v.Err() == nil && purpose != ForSolve && p.Learned() {
		p.checkForm(v)
	}
}

func readPositive(v document.Value, n int) Matrix {
	m := ReadSymmetric(v, n)
	if m != nil && (!matrix.Semidefinite(Sym(m)) || matrix.MaxAbs(Sym(m)) == 0) {
		v.Failf("it is zero or has a negative eigenvalue; it must be positive semidefinite")
	}
	return m
}

// checkForm warns of a cost or guess that the parameterisation cannot express.
func (p *Player) checkForm(v document.Value) {
	weights, err := catalog.Parameterisations.Get(p.Learn)(Sym(p.Shape))
	if err != nil {
		v.Get("learn").Failf("%v", err)
		return
	}
	_, count := weights.Dims()
	expresses := func(m Matrix) bool {
		theta := make([]float64, count)
		return weights.Parameters(theta, Sym(m)) == nil && matrix.Gap(lsq.Matrix(weights, theta), Sym(m)) < 1e-9
	}
	if !expresses(p.Guess) {
		v.Get("guess").Warnf("`learn: %s` cannot express this guess, so the nearest one that it can is used", p.Learn)
	}
	switch signed := !matrix.Semidefinite(Sym(p.Guess)); {
	case signed && p.Learn == "cholesky":
		v.Get("guess").Failf("it has a negative eigenvalue, which `learn: cholesky` cannot express; use `learn: full`")
	case p.Q == nil:
	case !signed && !matrix.Semidefinite(Sym(p.Q)):
		v.Get("q").Warnf("it has a negative eigenvalue, and estimates stay positive like their guess, " +
			"so none can reach it; " +
			"give `guess` a negative weight, or make the weight a parameter with a guess")
	case !expresses(p.Q):
		v.Get("q").Warnf("no estimate under `learn: %s` equals this cost, "+
			"so errors cover only the parameters that it has",
			p.Learn)
	}
}

func (s *Scenario) readCross(v document.Value, k int, names []string) {
	v.Only(slices.Delete(slices.Clone(names), k, k+1)...)
	for _, other := range s.Players {
		if weight := ReadSymmetric(v.Get(other.Name), len(other.B[0])); weight != nil {
			if s.Players[k].Cross == nil {
				s.Players[k].Cross = map[string]Matrix{}
			}
			s.Players[k].Cross[other.Name] = weight
		}
	}
}
