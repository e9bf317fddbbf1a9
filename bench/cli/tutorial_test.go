package cli_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The test saves the tutorial's files and types its commands, as its reader does.
func TestTheTutorialWorksAsWritten(t *testing.T) {
	page := contents(t, "../../docs/tutorial.md")
	t.Chdir(t.TempDir())
	files := regexp.MustCompile("as `(\\w+\\.yaml)`\\.\\s+```yaml\r?\n([^`]+)").FindAllStringSubmatch(page, -1)
	require.Len(t, files, 2)
	for _, file := range files {
		require.NoError(t, os.WriteFile(file[1], []byte(file[2]), 0o600))
	}
	commands := regexp.MustCompile(`(?m)^pace (.*)`).FindAllStringSubmatch(page, -1)
	require.NotEmpty(t, commands)
	for _, command := range commands {
		stdout, stderr := pace(t, 0, strings.Fields(command[1])...)
		require.Empty(t, stderr, command[0])
		require.NotContains(t, stdout, "Warning", command[0])
	}
	require.InDelta(t, 6.59, answer(t, 0, "solve", "load.yaml")("players.0.k.0.0"), 0.005)
	require.InEpsilon(t, 0.4, answer(t, 0, "run", "goal.yaml")("unknowns.goal.estimate"), 1e-4)
}
