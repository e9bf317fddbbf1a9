package verify

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// plant builds pace with one line added to the start of a function, and leaves the source as it is.
func plant(t *testing.T, file, signature, line string) (binary string) {
	root, err := filepath.Abs("../../..")
	require.NoError(t, err)
	path, folder := filepath.Join(root, file), t.TempDir()
	source, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Contains(t, string(source), signature, "the function has changed; plant the fault in its successor")

	changed, overlay := filepath.Join(folder, "changed.go"), filepath.Join(folder, "overlay.json")
	require.NoError(
		t,
		os.WriteFile(changed, []byte(strings.Replace(string(source), signature, signature+"\n"+line, 1)), 0o600),
	)
	replacements, err := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, replacements, 0o600))
	binary = filepath.Join(folder, "pace.exe")
	output, err := exec.CommandContext(
		t.Context(),
		"go",
		"build",
		"-C",
		root,
		"-overlay",
		overlay,
		"-o",
		binary,
		"./cmd/pace",
	).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return binary
}

// Three engines share this solver, so none of them is a witness of a transpose that is flipped in it.
func TestPopulationOfChecksNamesAFlippedLyapunovTranspose(t *testing.T) {
	if os.Getenv("PACE_SLOW_TESTS") == "" {
		t.Skip("set PACE_SLOW_TESTS=1")
	}
	binary := plant(t, "internal/newton/stack.go",
		"func (s *Stack) Lyapunov(x, q, live []float64, dual bool) error {", "dual = !dual")
	for _, name := range []string{"hri", "steering", "carry"} {
		for _, command := range [][]string{{"run", "--check-gradients"}, {"gradcheck", "--samples=1"}} {
			args := append(command, name, "--set=duration=0.5")
			output, err := exec.CommandContext(t.Context(), binary, args...).CombinedOutput()
			var exit *exec.ExitError
			require.ErrorAs(t, err, &exit, "%v: %s", args, output)
			require.Equal(t, 1, exit.ExitCode())
			require.Contains(t, strings.Join(strings.Fields(string(output)), " "), `the op "best response"`, "%v", args)
		}
	}
}
