package bench_test

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// jsonKeys returns the keys that the structs of each package under bench write.
// It reads the source, and so also finds the keys that only a rare result has.
func jsonKeys(t *testing.T) map[string][]string {
	keys := map[string][]string{}
	require.NoError(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if field, ok := node.(*ast.Field); ok && field.Tag != nil {
				tag := reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json")
				if key, _, _ := strings.Cut(tag, ","); key != "" && key != "-" {
					keys[file.Name.Name] = append(keys[file.Name.Name], key)
				}
			}
		}
		return nil
	}))
	return keys
}

// manual returns a page of the manual, or those of its sections.
func manual(t *testing.T, page string, sections ...string) string {
	content, err := os.ReadFile(filepath.Join("..", "docs", page))
	require.NoError(t, err)
	parts := strings.Split(string(content), "\n## ")
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool {
		heading, _, _ := strings.Cut(part, "\n")
		return sections != nil && !slices.Contains(sections, strings.TrimSpace(heading))
	}), "\n")
}

func TestTheManualExplainsEveryJSONKey(t *testing.T) {
	results := func(sections ...string) string { return manual(t, "results.md", append(sections, "Every command")...) }
	pages := map[string]string{
		"loop": results("run"), "solve": results("solve"), "present": results("solve", "identify"),
		"identify": results("identify"), "fit": results("fit"), "verify": results("gradcheck"),
		"study": results("Studies"), "build": results("Studies"), "speed": results("bench"),
		"serve": manual(t, "protocol.md"),
	}
	// These write scenarios, which their own tests read back, and a folder's bookkeeping.
	noResults := []string{"scenario", "catalog", "batch", "outdir"}
	keys := jsonKeys(t)
	for name, written := range keys {
		if slices.Contains(noResults, name) {
			continue
		}
		page := cmp.Or(pages[name], manual(t, "results.md"))
		for _, key := range written {
			assert.True(t, strings.Contains(page, "`"+key+"`"),
				"package %s writes the key %q; explain it in its section of docs/results.md", name, key)
		}
	}
	for name := range pages {
		require.NotEmpty(t, keys[name], name)
	}

	// The first column of a table names only keys that exist.
	all := slices.Concat(slices.Collect(maps.Values(keys))...)
	for _, cell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(manual(t, "results.md"), -1) {
		for _, key := range regexp.MustCompile(`\w+`).FindAllString(cell, -1) {
			assert.True(t, slices.Contains(all, key), "docs/results.md explains the key %q, which nothing writes", key)
		}
	}
}
