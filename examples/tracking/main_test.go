package main

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/cli"
)

func pace(t *testing.T, args ...string) string {
	var stdout, stderr bytes.Buffer
	require.Zero(t, cli.Run(t.Context(), args, &stdout, &stderr), stderr.String())
	return stdout.String()
}

func number(t *testing.T, cell string) float64 {
	value, err := strconv.ParseFloat(cell, 64)
	require.NoError(t, err)
	return value
}

// This takes the steps of docs/fit.md, for one participant.
func TestTheStudyFromItsFilesToItsFigure(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, simulate(folder, 1))
	log, out := filepath.Join(folder, "P1.csv"), filepath.Join(folder, "fitted")
	require.Contains(t, pace(t, "fit", "tracking.yaml", log), "delay: lag")

	printed := pace(t, "fit", "tracking-delay.yaml", log, "--by", "participant,trial", "--out", out)
	require.NotContains(t, printed, "Warning")
	require.FileExists(t, filepath.Join(out, "costs.svg"))
	content, err := os.ReadFile(filepath.Join(out, "costs.csv"))
	require.NoError(t, err)
	table, err := csv.NewReader(bytes.NewReader(content)).ReadAll()
	require.NoError(t, err)
	require.Len(t, table, 1+3*trials)
	for _, row := range table[1:] {
		truths := map[string]float64{
			"hand Q[1,1]": positionWeight(
				1,
				int(number(t, row[1])),
			),
			"hand Q[2,2]": velocityWeight,
			"lag":         1.0 * delayRows / rate,
		}
		truth, estimate, deviation := truths[row[2]], number(t, row[3]), number(t, row[4])
		require.InDelta(t, truth, estimate, 4*deviation, row)
		require.Less(t, deviation, truth/4, row)
	}
}
