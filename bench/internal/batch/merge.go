package batch

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/lqgames/pace/bench/internal/build"
	"github.com/lqgames/pace/bench/internal/outdir"
)

// Merge copies the shards in the sources into one whole store at path.
// It names every shard that is missing or unfinished.
func Merge(path string, sources []*Store, parts []Part) (_ *Store, err error) {
	first := sources[0]
	for _, source := range sources {
		if err := source.matches(first.Manifest); err != nil {
			return nil, err
		}
		if source.Shards != first.Shards {
			return nil, &outdir.RefusedError{
				Path: source.Path,
				Reason: fmt.Sprintf("it was split into %d shards, and %s into %d", source.Shards, first.Path,
					first.Shards),
			}
		}
	}
	holders, gaps := make([]*Store, first.Shards), []string{}
	for i := range holders {
		shard, state := Shard{i + 1, first.Shards}, "missing"
		for _, source := range sources {
			switch left, err := source.left(parts, shard); {
			case errors.Is(err, fs.ErrNotExist):
			case err != nil:
				return nil, err
			case left == 0:
				holders[i] = source
			default:
				state = fmt.Sprintf("unfinished, with %d to go", left)
			}
		}
		if holders[i] == nil {
			gaps = append(gaps, fmt.Sprintf("%v (%s)", shard, state))
		}
	}
	if len(gaps) > 0 {
		return nil, fmt.Errorf("these shards are not done: %s; "+
			"run the study's command with --shard for each, and merge again", strings.Join(gaps, ", "))
	}
	manifest := first.Manifest
	manifest.Shards = 1
	whole, err := open(path, manifest, Whole)
	if err != nil {
		return nil, err
	}
	err = whole.gatherBuilds(parts, holders)
	for i := 0; i < len(parts) && err == nil; i++ {
		err = whole.gather(parts[i], holders)
	}
	if err != nil {
		return nil, errors.Join(err, whole.Close())
	}
	return whole, nil
}

func (s *Store) gatherBuilds(parts []Part, holders []*Store) error {
	var all []build.Info
	for i, holder := range holders {
		shard := Shard{i + 1, len(holders)}
		if !slices.ContainsFunc(parts, func(part Part) bool { return shard.Share(part.Jobs) > 0 }) {
			continue // there are more shards than jobs
		}
		builds, err := holder.Builds(shard)
		if err != nil {
			return err
		}
		all = union(all, builds...)
	}
	return s.setBuilds(all)
}

func (s *Store) left(parts []Part, shard Shard) (left int, err error) {
	for _, part := range parts {
		file, err := s.openRecords(part, shard, false)
		if err != nil {
			return 0, err
		}
		left += file.missing()
		if err := file.close(); err != nil {
			return 0, err
		}
	}
	return left, nil
}

func (s *Store) gather(part Part, holders []*Store) (err error) {
	target, err := s.openRecords(part, Whole, true)
	if err != nil {
		return err
	}
	record := Record{Values: make([]float64, part.Width)}
	for i := 0; i < len(holders) && err == nil; i++ {
		var source *records
		if source, err = holders[i].openRecords(part, Shard{i + 1, len(holders)}, false); err != nil {
			break
		}
		for slot := 0; slot < source.slots && err == nil; slot++ {
			if source.read(slot, &record) { // Each reports one that has gone since
				err = target.write(record.Job, record)
			}
		}
		err = errors.Join(err, source.close())
	}
	return errors.Join(err, target.close())
}
