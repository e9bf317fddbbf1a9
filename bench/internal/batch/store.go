package batch

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/lqgames/pace/bench/internal/outdir"
)

const (
	// format is the version of the study folders that this release writes.
	format       = 1
	manifestName = "study.json"
)

// Manifest says what a folder's records are of.
type Manifest struct {
	Format   int             `json:"format"`
	Kind     string          `json:"kind"`
	Shards   int             `json:"shards"`
	Settings json.RawMessage `json:"settings"`
}

// Store is a folder of records, as one shard sees it.
type Store struct {
	Path  string
	Shard Shard
	Manifest

	fingerprint string
	lock        *flock.Flock
}

// Read opens a study folder for reading.
func Read(path string) (*Store, error) {
	s, file := &Store{Path: path, Shard: Whole}, filepath.Join(path, manifestName)
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var compact bytes.Buffer
	if json.Unmarshal(data, &s.Manifest) != nil || json.Compact(&compact, s.Settings) != nil || s.Shards < 1 ||
		s.Shards > maxShards {
		return nil, &outdir.RefusedError{Path: file, Reason: "it is not the manifest of a study"}
	}
	if s.Format != format {
		return nil, &outdir.RefusedError{
			Path: file, Reason: fmt.Sprintf("it has format %d, which needs a newer release than this", s.Format),
		}
	}
	s.fingerprint = fmt.Sprintf("%.8x", sha256.Sum256(append([]byte(s.Kind), compact.Bytes()...)))
	return s, nil
}

// Open starts or resumes a shard of a study in a folder. It refuses a folder from other settings.
func Open(path, kind string, settings any, shard Shard) (*Store, error) {
	encoded, err := json.Marshal(settings)
	if err != nil {
		return nil, err
	}
	s, err := open(path, Manifest{Format: format, Kind: kind, Shards: shard.Count, Settings: encoded}, shard)
	if err == nil && s.Shards != shard.Count {
		reason := fmt.Sprintf("it holds this study in %d shards, not %d (to redo one, give --shard i/%[1]d)", s.Shards,
			shard.Count)
		return nil, errors.Join(&outdir.RefusedError{Path: path, Reason: reason}, s.Close())
	}
	return s, err
}

func open(path string, want Manifest, shard Shard) (*Store, error) {
	if _, err := outdir.Open(path); err != nil {
		return nil, err
	}
	s, err := Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = outdir.Replace(filepath.Join(path, manifestName),
			func(w io.Writer) error { return outdir.WriteJSON(w, want) })
		if err == nil {
			s, err = Read(path)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := s.matches(want); err != nil {
		return nil, err
	}
	lockPath := filepath.Join(path, fmt.Sprintf(".lock-%dof%d", shard.Index, shard.Count))
	s.Shard, s.lock = shard, flock.New(lockPath, flock.SetPermissions(0o666))
	// Some cluster file systems have no locks. Two writers would still write the same bytes.
	if held, err := s.lock.TryLock(); err == nil && !held {
		return nil, &outdir.RefusedError{Path: path, Reason: "another process is running this study in it"}
	}
	return s, nil
}

func (s *Store) matches(want Manifest) error {
	var have, wanted map[string]any
	differences := map[string]bool{}
	if json.Unmarshal(s.Settings, &have) != nil || json.Unmarshal(want.Settings, &wanted) != nil ||
		s.Kind != want.Kind {
		differences["the command, "+s.Kind] = true
		have, wanted = nil, nil
	}
	for _, key := range slices.Concat(slices.Collect(maps.Keys(have)), slices.Collect(maps.Keys(wanted))) {
		if !reflect.DeepEqual(have[key], wanted[key]) {
			differences[key] = true
		}
	}
	if len(differences) == 0 {
		return nil
	}
	keys := strings.Join(slices.Sorted(maps.Keys(differences)), ", ")
	return &outdir.RefusedError{Path: s.Path, Reason: "it holds a study with other settings (" + keys + ")"}
}

// Close lets another process use the shard.
func (s *Store) Close() error { return s.lock.Close() }
