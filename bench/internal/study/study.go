// Package study plans many runs as batch jobs, and sums them up.
package study

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/report"
)

// resultFormat is the version of the study results that this release writes.
const resultFormat = 1

// Settings describe a study. Their JSON is stored with its records, and is all that a merge needs.
type Settings interface {
	Kind() string
	// Plan checks the settings.
	Plan() (*Plan, error)
}

// Plan is a study's jobs, and how to sum them up.
type Plan struct {
	Parts     []batch.Part
	Warnings  []string
	Summarise func(ctx context.Context, store *batch.Store) (*Outcome, error)
}

// Outcome is a finished study.
type Outcome struct {
	Result any
	Page   *report.Page
	// Table is the page's main table.
	Table *report.Table
	// Runs, if it is not nil, writes a line of CSV for each run.
	Runs func(io.Writer) error
}

// Stored returns the settings of a study folder.
func Stored(manifest batch.Manifest) (Settings, error) {
	for _, settings := range []Settings{new(MonteCarlo), new(Compare), new(Sweep), new(StabilityMap), new(Reproduce)} {
		if settings.Kind() == manifest.Kind {
			return settings, json.Unmarshal(manifest.Settings, settings)
		}
	}
	return nil, fmt.Errorf("the folder holds a study of the kind %q, which this release does not know; upgrade pace", manifest.Kind)
}
