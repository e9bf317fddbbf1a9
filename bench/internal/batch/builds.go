package batch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/lqgames/pace/bench/internal/build"
	"github.com/lqgames/pace/bench/internal/outdir"
)

// buildList is the file that names the builds behind a shard's records. Each shard has its own, since
// shards run at the same time.
type buildList struct {
	Format int          `json:"format"`
	Builds []build.Info `json:"builds"`
}

func (s *Store) buildsPath(shard Shard) string {
	return filepath.Join(s.Path, fmt.Sprintf("builds-%dof%d.json", shard.Index, shard.Count))
}

// Builds lists the builds that made the shard's records.
func (s *Store) Builds(shard Shard) ([]build.Info, error) {
	data, err := os.ReadFile(s.buildsPath(shard))
	if errors.Is(err, fs.ErrNotExist) {
		return []build.Info{{}}, nil // the first release kept no list
	}
	if err != nil {
		return nil, outdir.Explain(err)
	}
	var list buildList
	if json.Unmarshal(data, &list) != nil || list.Format != format || len(list.Builds) == 0 {
		return nil, &outdir.RefusedError{Path: s.buildsPath(shard), Reason: "it is damaged or from a newer release"}
	}
	return list.Builds, nil
}

// addBuild notes this build before it writes a record, after those of the records that are there.
func (s *Store) addBuild(resuming bool) (err error) {
	var builds []build.Info
	if resuming {
		if builds, err = s.Builds(s.Shard); err != nil {
			return err
		}
	}
	return s.setBuilds(union(builds, build.Current()))
}

func (s *Store) setBuilds(builds []build.Info) error {
	return outdir.Replace(s.buildsPath(s.Shard), func(w io.Writer) error {
		return outdir.WriteJSON(w, buildList{format, builds})
	})
}

func union(builds []build.Info, more ...build.Info) []build.Info {
	for _, info := range more {
		if !slices.Contains(builds, info) {
			builds = append(builds, info)
		}
	}
	return builds
}
