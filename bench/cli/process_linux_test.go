package cli_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// process prepares pace as a process of its own, after a shell's commands such as ulimit.
func process(ctx context.Context, before string, args ...string) (*exec.Cmd, *bytes.Buffer) {
	command := exec.CommandContext(ctx, "sh", append([]string{"-c", before + ` exec "$0" "$@"`, os.Args[0]}, args...)...)
	stderr := new(bytes.Buffer)
	command.Env, command.Stderr = append(os.Environ(), "PACE_TEST_AS_COMMAND=1"), stderr
	return command, stderr
}

func TestAStudyResumesAfterSignalsAndAFullDisk(t *testing.T) {
	study := with(smallStudy, "--runs", "150", "--workers", "2")
	want, folder := t.TempDir(), t.TempDir()
	pace(t, 0, with(study, "--out", want)...)
	study = with(study, "--out", folder)
	size := func() int64 {
		info, err := os.Stat(filepath.Join(folder, "runs-1of1.records"))
		if err != nil {
			return 0
		}
		return info.Size()
	}

	command, stderr := process(t.Context(), "trap '' XFSZ; ulimit -f 40;", study...)
	require.Error(t, command.Run())
	require.Contains(t, stderr.String(), "the disk is full")
	for signal, says := range map[os.Signal]string{syscall.SIGINT: "the same command resumes", syscall.SIGKILL: ""} {
		before := size()
		command, stderr := process(t.Context(), "", study...)
		require.NoError(t, command.Start())
		require.Eventually(t, func() bool { return size() > before+10_000 }, time.Minute, time.Millisecond)
		require.NoError(t, command.Process.Signal(signal))
		require.Error(t, command.Wait())
		require.Contains(t, stderr.String(), says)
	}
	pace(t, 0, study...)
	requireSameStudy(t, want, folder)
}

func TestOversizedInputIsRefusedUnderCapsOnMemoryAndTime(t *testing.T) {
	bomb := "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	huge := write(t, "huge.yaml", "")
	require.NoError(t, os.Truncate(huge, 8<<30))
	diagonal := func(n int) string { return "{diag: [" + strings.Repeat("1,", n) + "]}" }
	wide := write(
		t,
		"wide.yaml",
		fmt.Sprintf(
			"a: %s\nplayers: [&p {b: %[1]s, q: %[1]s, learn: full}, *p]\nx0: [%s]\ndt: 1\nduration: 1\n",
			diagonal(64),
			strings.Repeat("1,", 64),
		),
	)
	repeated := func(first, alias string, count int) string {
		return "[" + first + strings.Repeat(", "+alias, count) + "]"
	}
	changes := repeated("{at: 1, q: &q {diag: "+strings.Repeat("1 ", 200)+"}}", "{at: 1, q: *q}", 1000)
	for i := range 1000 {
		changes = strings.Replace(changes, "{at: 1,", fmt.Sprintf("{at: %d,", i+2), 1)
	}
	for _, args := range [][]string{
		{"solve", write(t, "echo.yaml", "a: "+repeated("&s "+strings.Repeat("1", 1<<20), "*s", 100_000))},
		{"solve", write(t, "changes.yaml", fmt.Sprintf("a: %s\nplayers: {b: %[1]s, q: %[1]s, changes: %s}", diagonal(200), changes))},
		{"solve", write(t, "breaks.yaml", "a:\n"+strings.Repeat("-\u0085", 10_000_000))},
		{"solve", write(t, "key.json", `{"`+strings.Repeat("é", 10_000_000)+`": 1}`)},
		{"solve", write(t, "bomb.yaml", bomb)}, {"solve", write(t, "loop.yaml", "a: &a [*a]")}, {"solve", huge}, {"fit", "hri", huge},
		{"solve", write(t, "deep.json", strings.Repeat("[", 5000)+strings.Repeat("]", 5000))},
		{"solve", write(t, "long.json", "["+strings.Repeat("0,", 5_000_000)+"0]")},
		{"solve", write(t, "diagonal.yaml", "a: "+diagonal(500_000))}, {"solve", write(t, "states.yaml", "a: "+diagonal(501))},
		{"run", "hri", "--set", "learner.history=1e9"}, {"run", "hri", "--set", "duration=1e12"}, {"run", wide, "--set", "learner.history=10000"},
		{"sweep", "hri", "--vary", "dt=1:2:9999", "--vary", "seed=1:9999"},
	} {
		// The caps are 1 GiB of data and 20 s of processor time.
		command, stderr := process(t.Context(), "ulimit -d 1048576; ulimit -t 20;", args...)
		require.EqualError(t, command.Run(), "exit status 2", "%v: %s", args, stderr)
		require.Contains(t, stderr.String(), "limit", args)
	}
}
