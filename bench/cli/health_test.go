package cli_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/cli"
)

type ruleFunc func(theta []float64)

func (f ruleFunc) Update(theta []float64, _ rules.Problem) error {
	f(theta)
	return nil
}

// mismatch panics inside a library.
func mismatch(theta []float64) { floats.Add(theta, nil) }

// seeds holds those that the rule wander has run with.
var seeds sync.Map

func init() {
	cli.RegisterRule("mismatch", func(cli.RuleSettings) rules.Rule { return ruleFunc(mismatch) })
	cli.RegisterRule("wander", func(settings cli.RuleSettings) rules.Rule {
		random := rand.New(rand.NewPCG(settings.Seed(), 0))
		return ruleFunc(func(theta []float64) {
			seeds.Store(settings.Seed(), true)
			theta[0] *= 1 + 0.1*random.Float64()
		})
	})
}

func TestAPanicInARuleShowsTheUsersLine(t *testing.T) {
	entry := reflect.ValueOf(mismatch).Pointer()
	_, line := runtime.FuncForPC(entry).FileLine(entry)
	_, stderr := pace(t, 1, "run", "steering", "--set", "learner.rule=mismatch")
	require.Contains(t, stderr, fmt.Sprintf("health_test.go:%d", line))
}

func TestARandomRuleIsCopiedExactlyAndDiffersBetweenRuns(t *testing.T) {
	wander := []string{"steering", "--set", "learner.rule=wander", "--set", "duration=0.2"}
	get := answer(t, 0, append([]string{"run"}, wander...)...)
	require.Zero(t, get("belief_drift.largest"))
	require.Greater(t, get("players.0.parameters.0.estimate"), 0.015)
	seeds.Clear()
	pace(t, 0, append([]string{"montecarlo", "--runs", "3", "--guess", "1:2"}, wander...)...)
	count := 0
	for range seeds.Range {
		count++
	}
	require.Equal(t, 3, count)
}

func TestARunCarriesTheAgentsVerdicts(t *testing.T) {
	run := []string{"run", "hri", "--set", "learner=null", "--set", "duration=6", "--set", "noise.measurement=1e-3"}
	get := answer(t, 0, run...)
	require.Equal(t, "learning", get("players.0.health.verdict"))
	require.NotNil(t, get("players.0.standard_errors"))

	run = append(run, "--set", "parameters.lag={value: 0.2, assumed: 0}", "--set", "players.0.delay=lag")
	get = answer(t, 0, run...)
	require.Equal(t, "misfit", get("players.1.health.verdict"))
	require.Nil(t, get("players.0.standard_errors"))
	stdout, _ := pace(t, 0, run...)
	require.Contains(t, strings.Join(strings.Fields(stdout), " "), "does not fit")
}

func TestATightErrorBarOnAWrongNumberDrawsAWarning(t *testing.T) {
	const warning = "standard errors from the estimate"
	run := []string{"run", "hri", "--set", "learner=null", "--set", "duration=6", "--set", "noise.measurement=1e-3"}
	stdout, _ := pace(t, 0, run...)
	require.NotContains(t, strings.Join(strings.Fields(stdout), " "), warning)

	// Twice the R gives the behaviour of half the Q, so no data can show that this model is wrong.
	run = append(run, "--set", "parameters.effort={value: 2, assumed: 1}", "--set", "players.0.r=effort")
	stdout, _ = pace(t, 0, run...)
	require.Contains(t, strings.Join(strings.Fields(stdout), " "), warning)
}
