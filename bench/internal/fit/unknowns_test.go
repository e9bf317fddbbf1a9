package fit_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// twoHands has room for unknowns in the input weights. Its logs are made at their values.
const twoHands = `
parameters: {effort: {value: 2, guess: 1, min: 0}, regard: {value: 0.5, guess: 0.1}}
a: "[0 1; -1 -0.3]"
players:
  - {name: left, b: [0, 1], q: {diag: [9, 4]}, r: effort}
  - {name: right, b: [0.2, 1], q: {diag: [3, 1]}, cross: {left: regard}}`

func TestEveryEngineGivesUnknownInputWeights(t *testing.T) {
	s := written(t, twoHands)
	world, err := s.At(s.TrueValues())
	require.NoError(t, err)
	for _, engine := range []string{"implicit", "unrolled", "analytic", "adjoint", "numeric"} {
		s.Learner.Engine = engine
		result := fitted(t, s, recording{trials: 3, rows: 40, logged: []int{0, 1}}.of(t, world))
		require.InEpsilon(t, 2, result.Unknowns["effort"].Estimate, 1e-7, engine)
		require.InEpsilon(t, 0.5, result.Unknowns["regard"].Estimate, 1e-7, engine)
		require.Empty(t, result.Warnings, engine)
		// The adjoint engine is derived for Q alone, and the fit says who stood in for it.
		require.Equal(t, engine == "adjoint", strings.Contains(strings.Join(result.Notes, ""), "no derivation"), engine)
	}
}

func TestTheCommonScaleOfQAndRIsHiddenByName(t *testing.T) {
	s := cart(t, "parameters.effort={guess: 3, min: 0}", "players.0.r=effort")
	result := fitted(t, s, experiment{trials: 3, rows: 100, input: true}.log(1))
	require.Len(t, result.Hidden, 1)
	for _, name := range []string{"hand Q[1,1]", "hand Q[2,2]", "effort"} {
		require.Contains(t, result.Hidden[0].Text, name)
	}
	require.Nil(t, result.Unknowns["effort"].StandardError)
	require.InEpsilon(t, cartQ1, result.Players[0].QEstimate[0][0]/result.Unknowns["effort"].Estimate, 1e-6)
	require.NotContains(t, strings.ToLower(strings.Join(result.Warnings, "")), "log the inputs", "they are logged")
}

func TestTheScenariosReferenceServesLogsThatHaveNone(t *testing.T) {
	result := fitted(t, cart(t, "reference=[0.8, 0]"), experiment{trials: 3, rows: 100, goal: 0.8}.log(1))
	require.InEpsilon(t, cartQ1, result.Players[0].QEstimate[0][0], 1e-7)
}

func TestFarGuessesAndFewRowsStillGiveTheCosts(t *testing.T) {
	for _, guess := range []string{"1e-6", "1e10"} {
		result := fitted(t, cart(t, "players.0.guess="+guess), experiment{trials: 2, rows: 100, noSpeed: true}.log(1))
		require.InEpsilon(t, cartQ1, result.Players[0].QEstimate[0][0], 1e-6, guess)
	}
	for seed := range 10 {
		require.InEpsilon(t, cartQ1, fitted(t, cart(t), experiment{rows: 7}.log(seed)).Players[0].QEstimate[0][0], 1e-5, seed)
	}
}
