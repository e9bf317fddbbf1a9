package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lqgames/pace/bench/internal/batch"
	"github.com/lqgames/pace/bench/internal/outdir"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/study"
	"github.com/lqgames/pace/bench/internal/text"
)

// studyFlags say how a study is run and shown. None changes its results.
type studyFlags struct {
	workers       int
	shard, format string
}

const studyHelp = "\n\nWith --out, each finished run is kept: after an interruption the same command resumes.\n" +
	"With --shard, or in a Slurm job array, it does a share of the runs; `pace merge` joins them.\n" +
	"--shard off, or PACE_SHARD=off, runs the whole study in a task of an array."

var tableFiles = map[string]string{"text": "table.txt", "csv": "table.csv", "markdown": "table.md", "latex": "table.tex"}

func (f *studyFlags) addFormat(c *cobra.Command) {
	c.Flags().StringVar(&f.format, "format", "text", "print the main table alone, as csv, markdown or latex")
	_ = c.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(report.Formats(), cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

func (f *studyFlags) add(c *cobra.Command) *cobra.Command {
	f.addFormat(c)
	c.Long += studyHelp
	c.Flags().IntVar(&f.workers, "workers", 0, "the runs at a time (default: one a core)")
	c.Flags().StringVar(&f.shard, "shard", "", "do share `i/n` of the runs, with i from 1; off does them all")
	return c
}

func (f *studyFlags) check() error {
	if !slices.Contains(report.Formats(), f.format) {
		return usagef("there is no --format %q; %s", f.format, text.Suggest(f.format, report.Formats()))
	}
	return between("workers", f.workers, 0, 4096)
}

// chooseShard reads the flag, or else PACE_SHARD, or else a job array's variables. It also says which.
func (f *studyFlags) chooseShard() (shard batch.Shard, origin string, err error) {
	switch text := cmp.Or(f.shard, os.Getenv("PACE_SHARD")); {
	case text == "":
		shard, err = batch.SlurmShard(os.Getenv)
		origin = fmt.Sprintf(", as task %s of a Slurm job array (--shard off runs them all)", os.Getenv(batch.SlurmTask))
	case f.shard == "":
		shard, err = batch.ParseShard(text)
		origin = ", as PACE_SHARD says"
	default:
		shard, err = batch.ParseShard(text)
	}
	return shard, origin, err
}

// shardResult stands for the result of a study, which needs all its shards.
type shardResult struct {
	Format int `json:"format"`
	Shard  int `json:"shard"`
	Shards int `json:"shards"`
	// Runs are this shard's, of the TotalRuns of the study.
	Runs      int `json:"shard_runs"`
	TotalRuns int `json:"total_runs"`
}

func (a *app) study(ctx context.Context, settings study.Settings, flags studyFlags) (err error) {
	shard, origin, err := flags.chooseShard()
	if err != nil {
		return usageError{err}
	}
	if err := flags.check(); err != nil {
		return err
	}
	plan, err := settings.Plan()
	if err != nil {
		return err
	}
	a.warn(plan.Warnings)
	share := shardResult{Format: 1, Shard: shard.Index, Shards: shard.Count}
	for _, part := range plan.Parts {
		share.Runs += shard.Share(part.Jobs)
		share.TotalRuns += part.Jobs
	}
	if shard != batch.Whole {
		a.notef("this is shard %v, with %d of the study's %s%s", shard, share.Runs, report.Count(share.TotalRuns, "run"), origin)
	}
	path, cleanUp, err := a.studyFolder(shard)
	if err != nil {
		return err
	}
	defer cleanUp()
	store, err := batch.Open(path, settings.Kind(), settings, shard)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if flags.workers == 0 {
		flags.workers = runtime.GOMAXPROCS(0)
	}
	bar := a.progress()
	err = store.Run(ctx, plan.Parts, flags.workers, bar)
	if bar.finish(); err != nil {
		return err
	}
	if shard != batch.Whole {
		return a.print(share, fmt.Sprintf("Shard %v is done: %d of %s. When all shards are, run: pace merge %s\n",
			shard, share.Runs, report.Count(share.TotalRuns, "run"), path))
	}
	return a.summarise(ctx, plan, store, flags.format)
}

// studyFolder returns --out, or a folder that is removed afterwards.
func (a *app) studyFolder(shard batch.Shard) (path string, cleanUp func(), err error) {
	if a.out != "" {
		a.resumeHint = "; the finished runs are kept, and the same command resumes"
		if shard == batch.Whole {
			_, err = a.folder(append(slices.Collect(maps.Values(tableFiles)), "runs.csv")...)
		}
		return a.out, func() {}, err
	}
	if shard != batch.Whole {
		return "", nil, usagef("shard %v needs --out, to keep its runs for the merge; --shard off runs the whole study", shard)
	}
	a.resumeHint = "; with --out, a study can be resumed"
	path, err = os.MkdirTemp("", "pace-study-")
	return path, func() { _ = os.RemoveAll(path) }, outdir.Explain(err) // a leftover temporary folder does no harm
}

func (a *app) summarise(ctx context.Context, plan *study.Plan, store *batch.Store, format string) error {
	outcome, err := plan.Summarise(ctx, store)
	if err != nil {
		return err
	}
	a.warn(outcome.Warnings)
	shown := outcome.Page.Text(a.columns())
	if format != "text" {
		shown = outcome.Table.Render(format)
	}
	if err := a.print(outcome.Result, shown); err != nil || a.out == "" {
		return err
	}
	folder := outdir.Folder{Path: a.out}
	for _, format := range report.Formats() {
		if err := folder.Write(tableFiles[format], []byte(outcome.Table.Render(format))); err != nil {
			return err
		}
	}
	if outcome.Runs != nil {
		if err := folder.Stream("runs.csv", outcome.Runs); err != nil {
			return err
		}
	}
	return a.save(outcome.Result, outcome.Page)
}

func (a *app) merge() *cobra.Command {
	var flags studyFlags
	c := a.command(&cobra.Command{
		Use:     "merge FOLDER...",
		Short:   "Join the shards of a study, and write its report",
		Long:    "Join the shards of a study, from one folder or several, and write its report to the first or to --out.\nWith one build of pace, the result equals the unsharded one to the bit. Mixed builds draw a warning.",
		Example: "  pace montecarlo steering --guess 0:10 --out study --shard 1/2\n  pace montecarlo steering --guess 0:10 --out study --shard 2/2\n  pace merge study",
	}, 1, math.MaxInt, func(ctx context.Context, args []string) (err error) {
		if err := flags.check(); err != nil {
			return err
		}
		sources := make([]*batch.Store, len(args))
		for i, path := range args {
			if sources[i], err = batch.Read(path); errors.As(err, new(*fs.PathError)) {
				return usagef("%s holds no study (%v); give the --out folder of a study", path, err)
			} else if err != nil {
				return err
			}
		}
		settings, err := study.Stored(sources[0].Manifest)
		if err != nil {
			return usageError{err}
		}
		plan, err := settings.Plan()
		if err != nil {
			return err
		}
		a.out = cmp.Or(a.out, args[0])
		whole, err := batch.Merge(a.out, sources, plan.Parts)
		if err != nil {
			return err
		}
		return errors.Join(a.summarise(ctx, plan, whole, flags.format), whole.Close())
	})
	flags.addFormat(c)
	return c
}
