// Package outdir writes files into a folder atomically, and never over a file that it did not write.
package outdir

import (
	"bufio"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// ledgerName is the file that lists the checksums of what was written.
const ledgerName = ".pace-files.json"

type ledger struct {
	Format int                 `json:"format"`
	Files  map[string][]string `json:"files"`
}

// RefusedError reports a folder or file that must be left as it is.
type RefusedError struct{ Path, Reason string }

func (e *RefusedError) Error() string {
	return fmt.Sprintf("%s: %s; move it, or choose another folder", e.Path, e.Reason)
}

// Folder is an output folder.
type Folder struct{ Path string }

// Open makes the folder, and checks at once that the named files may be written.
func Open(path string, names ...string) (Folder, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return Folder{}, &RefusedError{path, "it is a file, not a folder"}
	}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return Folder{}, Explain(err)
	}
	f := Folder{path}
	for _, name := range names {
		if _, _, err := f.claim(name); err != nil {
			return f, err
		}
	}
	return f, nil
}

// Explain adds the cure to an error in writing.
func Explain(err error) error {
	switch {
	case err == nil:
		return nil
	case slices.ContainsFunc(diskFull, func(full error) bool { return errors.Is(err, full) }):
		return fmt.Errorf("the disk is full: %w; free some space and run the same command again", err)
	}
	return fmt.Errorf("%w; check the folder and its permissions", err)
}

// claim returns the ledger, and the checksum of the file of that name, if there is one and it is ours.
func (f Folder) claim(name string) (book ledger, sum string, err error) {
	book = ledger{Format: 1}
	data, err := os.ReadFile(filepath.Join(f.Path, ledgerName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return book, "", Explain(err)
	}
	if err == nil && (json.Unmarshal(data, &book) != nil || book.Format != 1) {
		return book, "", &RefusedError{filepath.Join(f.Path, ledgerName), "it is damaged or from a newer release"}
	}
	if book.Files == nil {
		book.Files = map[string][]string{}
	}
	path := filepath.Join(f.Path, name)
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return book, "", nil
	}
	if err == nil && info.Mode().IsRegular() {
		sum, err = checksum(path)
	}
	if err == nil && !slices.Contains(book.Files[name], sum) {
		return book, "", &RefusedError{
			path, "pace did not write this file, or it has been edited since, so it is not overwritten",
		}
	}
	return book, sum, Explain(err)
}

func checksum(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), errors.Join(err, file.Close())
}

// Stream writes a file from fill. The file appears whole or not at all.
func (f Folder) Stream(name string, fill func(io.Writer) error) error {
	hash := sha256.New()
	hashed := func(w io.Writer) error { return fill(io.MultiWriter(w, hash)) }
	return replace(filepath.Join(f.Path, name), hashed, func() error {
		book, old, err := f.claim(name)
		if err != nil {
			return err
		}
		// Both versions are ours, whenever the process may die.
		book.Files[name] = []string{hex.EncodeToString(hash.Sum(nil))}
		if old != "" && old != book.Files[name][0] {
			book.Files[name] = append(book.Files[name], old)
		}
		return Replace(filepath.Join(f.Path, ledgerName), func(w io.Writer) error { return WriteJSON(w, book) })
	})
}

// Write writes a file.
func (f Folder) Write(name string, content []byte) error {
	return f.Stream(name, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// JSON writes a value as a file.
func (f Folder) JSON(name string, value any) error {
	return f.Stream(name, func(w io.Writer) error { return WriteJSON(w, value) })
}

// Replace writes a file atomically, whoever wrote the old one.
func Replace(path string, fill func(io.Writer) error) error {
	return replace(path, fill, func() error { return nil })
}

// unfinished holds the paths of the temporary files that are being written.
var unfinished sync.Map

// RemoveUnfinished removes the files that are being written, for a process that is about to end.
func RemoveUnfinished() {
	for path := range unfinished.Range {
		_ = os.Remove(path.(string)) // it may just have been finished
	}
}

func replace(path string, fill func(io.Writer) error, approve func() error) error {
	// os.CreateTemp would fix the permissions, which are for the user's umask to choose.
	temporary := filepath.Join(filepath.Dir(path), ".pace-"+rand.Text()+".tmp")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return Explain(err)
	}
	unfinished.Store(temporary, true)
	defer unfinished.Delete(temporary)
	defer func() { _, _ = file.Close(), os.Remove(file.Name()) }() // both fail harmlessly after the rename
	buffered := bufio.NewWriterSize(file, 1<<16)
	if err := fill(buffered); errors.As(err, new(*fs.PathError)) {
		return Explain(err)
	} else if err != nil {
		return err
	}
	if err := errors.Join(buffered.Flush(), file.Sync(), file.Close()); err != nil {
		return Explain(err)
	}
	if err := approve(); err != nil {
		return err
	}
	return Explain(os.Rename(file.Name(), path))
}
