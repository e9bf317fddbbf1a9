package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// layers are the top-level folders. Each may import itself and those before it.
var layers = []string{"internal", "riccati", "autodiff", "losses", "nonlinear", "agents", "bench", "cmd", "examples"}

func TestNoImportRunsBackUp(t *testing.T) {
	const root, module = "../..", `"github.com/lqgames/pace/`
	layerOf := func(path string) int {
		folder, _, _ := strings.Cut(strings.Trim(path, `"`), "/")
		return slices.Index(layers, folder)
	}
	imports := 0
	require.NoError(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		name := strings.TrimPrefix(filepath.ToSlash(path), root+"/")
		helper := strings.HasSuffix(name, "_test.go") || strings.HasPrefix(name, "internal/testgame/")
		if err != nil || !strings.HasSuffix(name, ".go") || helper {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if target, ours := strings.CutPrefix(spec.Path.Value, module); ours {
				imports++
				require.LessOrEqual(t, layerOf(target), layerOf(name), "%s imports %s", name, spec.Path.Value)
			}
		}
		return nil
	}))
	require.Positive(t, imports)
}
