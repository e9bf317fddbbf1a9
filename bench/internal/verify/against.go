package verify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/table"
)

// ReadGradient reads an n×n gradient: JSON, bare or under the key gradient, or CSV.
// One row or column of n² numbers is read by rows.
func ReadGradient(path string, n int) (scenario.Matrix, error) {
	content, _, err := document.ReadText(path)
	if err != nil {
		return nil, err
	}
	var grid scenario.Matrix
	start := strings.TrimSpace(content)
	if strings.HasPrefix(start, "{") || strings.HasPrefix(start, "[") || strings.HasSuffix(path, ".json") {
		grid, err = readJSON(path, content)
	} else {
		grid, err = table.ReadGrid(path, content, n)
	}
	if err != nil {
		return nil, err
	}
	if flat := slices.Concat(grid...); len(flat) == n*n && (len(grid) == n || len(grid) == 1 || len(grid) == n*n) {
		return slices.Collect(slices.Chunk(flat, n)), nil
	}
	return nil, &document.Error{Source: path, Message: fmt.Sprintf(
		"it has %d rows of %d numbers; give the gradient with respect to Q, %d rows of %[3]d", len(grid), len(grid[0]), n)}
}

func readJSON(path, content string) (scenario.Matrix, error) {
	tree, err := document.Parse(path, content)
	if err != nil {
		return nil, err
	}
	v := tree.Root()
	if v.IsMapping() {
		v = v.Get("gradient")
	}
	return v.Need("the gradient with respect to Q").Matrix(document.Any, document.Any), v.Err()
}
