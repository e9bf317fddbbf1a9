package cli_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/cli"
)

// TestMain lets a test start this binary as the pace command.
func TestMain(m *testing.M) {
	if os.Getenv("PACE_TEST_AS_COMMAND") != "" {
		cli.Main()
	}
	os.Exit(m.Run())
}

// pace runs a command, requires its exit code, and returns both streams.
func pace(t *testing.T, code int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	require.Equal(t, code, cli.Run(t.Context(), args, &out, &errs), "%v: %s", args, &errs)
	return out.String(), errs.String()
}

// answer runs a command with --json, and returns a getter for paths such as players.0.name.
func answer(t *testing.T, code int, args ...string) func(path string) any {
	t.Helper()
	stdout, _ := pace(t, code, append(args, "--json")...)
	var document any
	require.NoError(t, json.Unmarshal([]byte(stdout), &document))
	return func(path string) any {
		value := document
		for key := range strings.SplitSeq(path, ".") {
			if index, err := strconv.Atoi(key); err == nil {
				value = value.([]any)[index]
			} else {
				value = value.(map[string]any)[key]
			}
		}
		return value
	}
}

func contents(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(data)
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestAResolvedScenarioRunsAgainToTheSameBits(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	printed, _ := pace(t, 0, "scenarios", "carry")
	pace(
		t,
		0,
		"run",
		write(t, "mine.yaml", printed),
		"--set",
		"duration=1",
		"--set",
		"noise.measurement=1e-4",
		"--out",
		first,
	)
	pace(t, 0, "run", filepath.Join(first, "scenario.json"), "--out", second)
	for _, name := range []string{"trace.csv", "result.json", "scenario.json", "report.html"} {
		require.Equal(t, contents(t, first, name), contents(t, second, name), name)
	}
	require.Equal(t, 101, strings.Count(contents(t, first, "trace.csv"), "\n"))
	require.True(t, strings.HasPrefix(contents(t, first, "estimates.pdf"), "%PDF"))
}

func TestATraceCanBeFittedAsItIs(t *testing.T) {
	folder, named := t.TempDir(), []string{"--set", "players.0.name==1+1", "--set", "duration=9"}
	pace(t, 0, append([]string{"run", "hri", "--set", "learner.rule=gauss-newton", "--out", folder}, named...)...)
	require.Contains(t, contents(t, folder, "trace.csv"), ",'=1+1_u1,")
	get := answer(
		t,
		0,
		append([]string{"fit", "hri", filepath.Join(folder, "trace.csv"), "--out", t.TempDir()}, named...)...)
	require.InEpsilon(t, 25, get("players.0.q_estimate.1.1"), 1e-6)
	require.Empty(t, get("warnings"))
}

func TestDivergenceExitsWithOneAndKeepsTheTrace(t *testing.T) {
	folder := t.TempDir()
	stdout, stderr := pace(t, 1, "run", "steering", "--set", "dt=0.2", "--set", "duration=100", "--out", folder, "--json")
	require.Regexp(t, `diverged at [\d.]+ s: .*Likely cause: dt is too long`, stderr)
	require.Contains(t, stdout, `"diverged": true`)
	require.Greater(t, strings.Count(contents(t, folder, "trace.csv"), "\n"), 3)
}

func TestBadUsageExitsWithTwo(t *testing.T) {
	foreign := filepath.Dir(write(t, "report.html", "mine"))
	for want, args := range map[string][]string{
		"unknown command": {"rnu"}, "unknown flag": {"run", "hri", "--fast"}, "usage is": {"run"}, `did you mean "steering"`: {"run", "stering"},
		"did not write this file": {"run", "hri", "--out", foreign}, "--guess": {"montecarlo", "hri", "--guess", "5"}, "--runs": {"montecarlo", "hri", "--runs", "0"},
		"needs --out": {"montecarlo", "hri", "--shard", "1/2"}, "nothing to compare": {"compare", "hri"}, "give --vary": {"sweep", "hri"},
		`did you mean "rate"`: {"sweep", "hri", "--vary", "learner.rat=1,2"}, "--unstable-above": {"sweep", "hri", "--stability-map"},
		"holds no study": {"merge", foreign}, "--against needs": {"gradcheck", "hri", "--against", "x"}, "cannot be read": {"fit", "hri", "absent.csv"},
		`did you mean "adjoint"`: {"bench", "--engines", "ajoint"}, "no built-in": {"scenarios", "x"},
	} {
		stdout, stderr := pace(t, 2, args...)
		require.Empty(t, stdout)
		require.Contains(t, stderr, want)
	}
	require.Equal(t, "mine", contents(t, foreign, "report.html"))
}

func TestSolveAndIdentify(t *testing.T) {
	require.InEpsilon(
		t,
		2,
		answer(t, 0, "solve", write(t, "g.json", `{"a": 0, "players": [{"b": 1, "q": 4}]}`))("players.0.k.0.0"),
		1e-15,
	)
	require.Contains(
		t,
		answer(t, 1, "solve", write(t, "g.json", `{"a": 3, "players": [{"b": 0, "q": 4}]}`))("error"),
		"mode at 3",
	)
	for name, want := range map[string][]any{"hri": {2.0, 3.0}, "steering": {4.0, 10.0}, "carry": {3.0, 3.0}} {
		get := answer(t, 0, "identify", name, "--set", "players.*.learn=cholesky")
		require.Equal(t, want, []any{get("players.1.identifiable"), get("players.1.parameters")})
	}
	for _, command := range []string{"run", "montecarlo"} {
		stdout, _ := pace(t, 0, command, "hri", "--set", "players.*.learn=full", "--set", "duration=0.1")
		require.Regexp(t, `(?i)hidden.{1,3}Q\[1,2\]`, strings.ReplaceAll(stdout, "\n", " "))
	}
}

func TestGradcheckJudgesWindowsAndOutsideGradients(t *testing.T) {
	folder := t.TempDir()
	get := answer(
		t,
		0,
		"gradcheck",
		"carry",
		"--samples",
		"2",
		"--export-windows",
		folder,
		"--set",
		"players.0.cross={back: {diag: [0.1, 0.2]}}",
	)
	require.Len(t, get("samples"), 8)
	window := filepath.Join(folder, "window-2-step29.json")
	checked := answer(t, 0, "gradcheck", window, "--out", t.TempDir())
	require.InEpsilon(t, get("samples.2.loss"), checked("loss"), 1e-12)
	require.InEpsilon(
		t,
		get("samples.2.engines.adjoint.gradient.0.1"),
		2*checked("engines.unrolled.gradient.1.0").(float64),
		1e-9,
	)

	entry := func(path string) float64 { return checked("engines.implicit.gradient." + path).(float64) }
	csv := func(factor float64) string {
		return write(t, "mine.csv", fmt.Sprintf("%v,%v\n%[2]v,%v\n", entry("0.0"), factor*entry("0.1"), entry("1.1")))
	}
	pace(t, 0, "gradcheck", window, "--against", csv(1))
	require.Contains(t, answer(t, 1, "gradcheck", window, "--against", csv(2))("against.mistake"), "doubled")
	require.Equal(t, "fail", answer(t, 1, "gradcheck", window, "--against", write(t, "nan.csv", "nan,0\n0,1"))("verdict"))
	require.Equal(t, "inconclusive", answer(t, 1, "gradcheck", "hri", "--set", "learner.method=oracle")("verdict"))
}

func TestCheckingGradientsLeavesTheRunAsItIs(t *testing.T) {
	checked, plain := answer(t, 0, "run", "steering", "--check-gradients"), answer(t, 0, "run", "steering")
	require.Equal(t, plain("players"), checked("players"))
	require.Less(t, checked("gradient_check.largest_gap"), 1e-7)
	require.Greater(t, checked("gradient_check.checked"), 100.0)
}

func TestEveryCommandsHelpHasAnExample(t *testing.T) {
	listing, _ := pace(t, 0, "__complete", "")
	require.Contains(t, listing, "montecarlo")
	for line := range strings.Lines(listing) {
		if name, _, listed := strings.Cut(line, "\t"); listed && name != "help" {
			help, _ := pace(t, 0, name, "--help")
			require.Contains(t, help, "Examples:", name)
		}
	}
}

func ExampleRun() {
	args := strings.Fields("compare hri --methods pace,complete-info --set duration=12 --format csv")
	fmt.Println("exit code", cli.Run(context.Background(), args, os.Stdout, os.Stderr))
	// Output:
	// variant,rate,converged,diverged,failed,median settling,median error,worst error,median gain error
	// pace,160,1 of 1,0,0,7.06 s,0.835 %,0.835 %,0.469 %
	// complete-info,160,1 of 1,0,0,9.09 s,3.75 %,3.75 %,1.95 %
	// exit code 0
}

// FuzzWindow asks that no window, however odd, ends in a crash.
func FuzzWindow(f *testing.F) {
	f.Add(
		`{"a": 0, "dt": 0.1, "integrator": "euler", "b_self": 1, "b_peer": 1, "q": 1, "x": [1, 0.7], "u_self": [0, 0], "k_self": [0, 0]}`,
	)
	f.Add(
		"a: [0 1; 0 0]\ndt: 1\nintegrator: exact\nb_self: [0, 1]\nb_peer: [1, 1]\nq: {diag: [1, 2]}\nx: [1 2; 3 4]\nu_self: [1, 2]\nk_self: [[1, 2], [3, 4]]\ncross_peer: 1",
	)
	f.Fuzz(func(t *testing.T, content string) {
		var stdout, stderr bytes.Buffer
		cli.Run(t.Context(), []string{"gradcheck", write(t, "window.json", content), "--json"}, &stdout, &stderr)
		require.True(t, json.Valid(stdout.Bytes()))
		require.NotRegexp(t, "a fault in pace|panic|json: unsupported", stderr.String())
	})
}
