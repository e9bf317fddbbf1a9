package cli_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/agents/rules"
	"github.com/lqgames/pace/bench/cli"
)

var smallStudy = []string{
	"montecarlo",
	"steering",
	"--runs",
	"9",
	"--guess",
	"0:10",
	"--set",
	"duration=0.3",
	"--set",
	"noise.process=1e-3",
}

func with(args []string, more ...string) []string { return append(args[:len(args):len(args)], more...) }

func requireSameStudy(t *testing.T, first, second string) {
	t.Helper()
	for _, name := range []string{"result.json", "runs.csv", "table.tex", "report.html"} {
		require.Equal(t, contents(t, first, name), contents(t, second, name), name)
	}
}

func TestStudiesGiveTheSameBitsOnAnyWorkersAndShards(t *testing.T) {
	one, many, sharded := t.TempDir(), t.TempDir(), t.TempDir()
	_, stderr := pace(t, 0, with(smallStudy, "--workers", "1", "--out", one)...)
	require.Empty(t, stderr, "quiet in a pipe")
	pace(t, 0, with(smallStudy, "--workers", "5", "--out", many)...)
	requireSameStudy(t, one, many)

	pace(t, 0, with(smallStudy, "--shard", "2/2", "--out", sharded)...)
	_, stderr = pace(t, 1, "merge", sharded)
	require.Contains(t, stderr, "1/2 (missing)")
	pace(t, 0, with(smallStudy, "--shard", "1/2", "--out", sharded)...)
	pace(t, 0, "merge", sharded)
	requireSameStudy(t, one, sharded)

	_, stderr = pace(t, 2, with(smallStudy, "--seed", "2", "--out", one)...)
	require.Contains(t, stderr, "other settings (scenario)")
}

func TestATaskOfAJobArraySaysWhichShareItRunsAndCanRunAll(t *testing.T) {
	for name, value := range map[string]string{"ID": "5", "MIN": "1", "MAX": "7", "COUNT": "4", "STEP": "1"} {
		t.Setenv("SLURM_ARRAY_TASK_"+name, value)
	}
	share := with(smallStudy, "--out", t.TempDir())
	stdout, stderr := pace(t, 0, share...)
	require.Contains(t, stdout, "Shard 3/4 is done: 2 of the study's 9 runs.")
	require.Regexp(t, "shard 3/4 alone, as task 5 .*--shard off", stderr)
	get := answer(t, 0, share...)
	require.Equal(t, []any{3.0, 4.0, 2.0, 9.0}, []any{get("shard"), get("shards"), get("shard_runs"), get("total_runs")})
	require.Equal(t, 9.0, answer(t, 0, with(smallStudy, "--shard", "off")...)("runs"))
	t.Setenv("PACE_SHARD", "off")
	require.Equal(t, 9.0, answer(t, 0, smallStudy...)("runs"))
}

func TestRunsOfTwoBuildsAreMergedWithAWarning(t *testing.T) {
	folder := t.TempDir()
	pace(t, 0, with(smallStudy, "--shard", "1/2", "--out", folder)...)
	pace(t, 0, with(smallStudy, "--shard", "2/2", "--out", folder)...)
	get := answer(t, 0, "merge", folder)
	require.Len(t, get("builds"), 1)
	require.Nil(t, get("warnings"))

	list := strings.Replace(contents(t, folder, "builds-2of2.json"), `"kernels": "`, `"kernels": "other `, 1)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "builds-2of2.json"), []byte(list), 0o600))
	_, stderr := pace(t, 0, "merge", folder, "--format", "csv")
	require.Contains(t, stderr, "mixed from 2 builds")
	require.Contains(t, contents(t, folder, "report.html"), "mixed from 2 builds")
	require.Contains(t, answer(t, 0, "merge", folder)("warnings.0"), "other ")
}

func TestEachVariantHasItsNameOfRunsCSVInTheJSON(t *testing.T) {
	for path, args := range map[string][]string{
		"points.1":   {"sweep", "--vary", "learner.history=5,9"},
		"variants.0": {"compare", "--rules", "sgd", "--rates", "0.1,1"},
	} {
		folder := t.TempDir()
		get := answer(t, 0, with(args, "steering", "--set", "duration=0.2", "--out", folder)...)
		require.Contains(t, get(path+".variant"), get(path+".label"))
		require.Contains(t, contents(t, folder, "runs.csv"), fmt.Sprintf("\n%s,0,", get(path+".variant")))
	}
}

func TestALineOfRunsCSVRepeatsItsRun(t *testing.T) {
	folder := t.TempDir()
	pace(t, 0, with(smallStudy, "--out", folder)...)
	rows, err := csv.NewReader(strings.NewReader(contents(t, folder, "runs.csv"))).ReadAll()
	require.NoError(t, err)
	row := rows[5]
	get := answer(t, 0, "run", "steering", "--set", "duration=0.3", "--set", "noise.process=1e-3",
		"--set", "seed="+row[2], "--set", "players.0.guess="+row[6], "--set", "players.1.guess="+row[9])
	require.Equal(t, row[7], fmt.Sprint(get("players.0.final_error")))
}

type crashing struct{}

func (crashing) Update([]float64, rules.Problem) error { panic("planted") }

func init() { cli.RegisterRule("crashing", func(cli.RuleSettings) rules.Rule { return crashing{} }) }

func TestLostRunsStayInTheStatistics(t *testing.T) {
	get := answer(
		t,
		0,
		"compare",
		"steering",
		"--rules",
		"sgd,crashing",
		"--vary",
		"dt=0.01,0.2",
		"--set",
		"duration=8",
		"--set",
		"learner.history=5",
		"--runs",
		"3",
		"--guess",
		"1:2",
		"--out",
		t.TempDir(),
	)
	require.Equal(
		t,
		[]any{0.0, 3.0, 3.0},
		[]any{get("variants.0.diverged"), get("variants.1.diverged"), get("variants.2.failed")},
	)
	require.Nil(t, get("variants.1.final_error.median"))
	require.InDelta(t, 0.4385, get("variants.1.diverged_interval.0"), 1e-4, "Wilson's bound for 3 of 3")
}

func TestComparedVariantsMeetTheSameGuessesAndNoise(t *testing.T) {
	get := answer(t, 0, with(append([]string{"compare"}, smallStudy[1:]...), "--engines", "implicit,analytic")...)
	require.InEpsilon(t, get("variants.0.final_error.median"), get("variants.1.final_error.median"), 1e-8)
	require.Equal(t, answer(t, 0, smallStudy...)("final_error"), get("variants.0.final_error"))
}

func TestTheSearchedRateIsTheBestOfASweep(t *testing.T) {
	short := []string{"steering", "--set", "duration=0.6", "--set", "players.1.learner={rate: 1e-9}"}
	swept := answer(
		t,
		0,
		with([]string{"sweep", "--vary", "learner.rate=0.001:10:5:log", "--out", t.TempDir()}, short...)...)
	compared := answer(
		t,
		0,
		with([]string{"compare", "--rules", "sgd,gauss-newton", "--rates", "0.001:10:5:log"}, short...)...)
	require.Nil(t, compared("variants.1.rate"))
	found := false
	for i := range 5 {
		if time := swept(fmt.Sprintf("points.%d.settle_time.median", i)); time != nil {
			require.GreaterOrEqual(t, time, compared("variants.0.settle_time.median"))
			found = found || swept(fmt.Sprintf("points.%d.values.0", i)) == fmt.Sprint(compared("variants.0.rate"))
		}
	}
	require.True(t, found)
}

func TestTheMapsBoundariesSeparateTheOutcomes(t *testing.T) {
	get := answer(
		t,
		0,
		"sweep",
		"steering",
		"--stability-map",
		"--histories",
		"1,10",
		"--methods",
		"pace",
		"--out",
		t.TempDir(),
	)
	require.Nil(t, get("boundaries.0.smallest_converging_rate"))
	worst := func(key string, boundary any, factor float64) float64 {
		run := answer(
			t,
			0,
			"run",
			"steering",
			"--set",
			"learner.history=10",
			"--set",
			fmt.Sprint("learner.rate=", factor*boundary.(float64)),
		)
		return max(run("players.0."+key).(float64), run("players.1."+key).(float64))
	}
	converges, unstable := get("boundaries.1.smallest_converging_rate"), get("boundaries.1.unstable_rate")
	require.Less(t, worst("final_error", converges, 1), 0.2)
	require.Greater(t, worst("final_error", converges, 1/1.03), 0.2)
	require.Greater(t, worst("largest_estimate", unstable, 1), 10.0)
	require.Less(t, worst("largest_estimate", unstable, 1/1.03), 10.0)
}

// The files under testdata/format1 were written by the first release, and must never be rewritten.
func TestWhatTheFirstReleaseStoredStillOpens(t *testing.T) {
	const stored = "testdata/format1/"
	var run struct {
		Players []struct {
			FinalError float64 `json:"final_error"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(contents(t, stored, "result.json")), &run))
	require.InEpsilon(
		t,
		run.Players[0].FinalError,
		answer(t, 0, "run", stored+"scenario.json")("players.0.final_error"),
		1e-8,
	)
	require.InEpsilon(t, 75, answer(t, 0, "fit", "hri", stored+"trace.csv")("players.1.q_estimate.0.0"), 1e-6)
	require.Equal(t, true, answer(t, 0, "gradcheck", stored+"window.json")("passed"))
	require.Equal(t, 2.0, answer(t, 0, "merge", stored+"study", "--out", t.TempDir())("points.1.runs"))
}
