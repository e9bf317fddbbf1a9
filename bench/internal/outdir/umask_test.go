//go:build unix

package outdir

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFilesFollowTheUmask(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	for mask, want := range map[int]fs.FileMode{0o077: 0o600, 0o002: 0o664} {
		syscall.Umask(mask)
		folder := Folder{t.TempDir()}
		require.NoError(t, folder.Write("a.txt", nil))
		for _, name := range []string{"a.txt", ledgerName} {
			info, err := os.Stat(filepath.Join(folder.Path, name))
			require.NoError(t, err)
			require.Equal(t, want, info.Mode(), name)
		}
	}
}
