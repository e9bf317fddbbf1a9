package cli_test

import (
	"context"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A scenario that never comes stands for any step that does not look at its context.
func TestTheFirstInterruptEndsACommandThatIsStuck(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "game.yaml")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	command, stderr := process(ctx, "", "solve", pipe)
	require.NoError(t, command.Start())
	// The pipe opens once the command reads it, and by then the command handles signals.
	var writer *os.File
	require.Eventually(t, func() bool {
		writer, _ = os.OpenFile(pipe, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return writer != nil
	}, time.Minute, time.Millisecond)
	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.EqualError(t, command.Wait(), "exit status 1")
	require.Contains(t, stderr.String(), "interrupted")
	require.NoError(t, writer.Close())
}
