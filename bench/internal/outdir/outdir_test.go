package outdir

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyOurOwnUneditedFilesAreReplacedAndOnlyWhole(t *testing.T) {
	folder, err := Open(filepath.Join(t.TempDir(), "new"))
	require.NoError(t, err)
	path := filepath.Join(folder.Path, "a.txt")
	holds := func(want string) {
		got, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, want, string(got))
	}
	require.NoError(t, folder.Write("a.txt", []byte("first")))
	require.NoError(t, folder.Write("a.txt", []byte("second")))
	require.Error(t, folder.Stream("a.txt", func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		return errors.New("planted")
	}))
	holds("second")

	require.NoError(t, os.WriteFile(path, []byte("edited"), 0o600))
	require.ErrorAs(t, folder.Write("a.txt", nil), new(*RefusedError))
	_, err = Open(folder.Path, "a.txt")
	require.ErrorAs(t, err, new(*RefusedError))
	holds("edited")
	entries, err := os.ReadDir(folder.Path)
	require.NoError(t, err)
	require.Len(t, entries, 2, "the file and the ledger, and nothing half-written")
}
