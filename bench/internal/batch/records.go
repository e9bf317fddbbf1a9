package batch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/lqgames/pace/bench/internal/outdir"
)

// Record is a job's result.
type Record struct {
	Job    int
	Values []float64
	Note   string
}

// A file is a header line, and then for each slot: the job's number plus one and the
// values, as 8 bytes each, the note padded with zeros, and a CRC-32. All are little-endian.
const noteBytes = 236

// records is the file of one part and shard.
type records struct {
	*os.File
	part         Part
	shard        Shard
	slots, start int
	writable     bool
}

func (s *Store) openRecords(part Part, shard Shard, writable bool) (*records, error) {
	path := filepath.Join(s.Path, fmt.Sprintf("%s-%dof%d.records", part.Name, shard.Index, shard.Count))
	header := fmt.Appendf(nil, "pace records %d %s %s %v %d %d\n", format, s.fingerprint, part.Name, shard, part.Jobs,
		part.Width)
	flag := os.O_RDONLY
	if writable {
		flag = os.O_RDWR
	}
	if _, err := os.Lstat(path); writable && errors.Is(err, fs.ErrNotExist) {
		if err := outdir.Replace(path, func(w io.Writer) error { _, err := w.Write(header); return err }); err != nil {
			return nil, err
		}
	}
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, outdir.Explain(err)
	}
	found := make([]byte, len(header))
	if _, err := io.ReadFull(file, found); err != nil || !bytes.Equal(found, header) {
		return nil, errors.Join(&outdir.RefusedError{Path: path, Reason: "it is not a record file of this study"},
			file.Close())
	}
	return &records{File: file, part: part, shard: shard, slots: shard.Share(part.Jobs), start: len(header),
		writable: writable}, nil
}

func (r *records) close() error {
	if r.writable {
		return outdir.Explain(errors.Join(r.Sync(), r.Close()))
	}
	return r.Close()
}

func (r *records) job(slot int) int { return slot*r.shard.Count + r.shard.Index - 1 }

func (r *records) size() int { return 8 + 8*r.part.Width + noteBytes + 4 }

func (r *records) offset(slot int) int64 { return int64(r.start) + int64(slot)*int64(r.size()) }

// read reports whether the slot holds a whole record, and if so fills record.
func (r *records) read(slot int, record *Record) bool {
	data := make([]byte, r.size())
	body, sum := data[:len(data)-4], data[len(data)-4:]
	if _, err := r.ReadAt(data, r.offset(slot)); err != nil ||
		crc32.ChecksumIEEE(body) != binary.LittleEndian.Uint32(sum) ||
		binary.LittleEndian.Uint64(body) != uint64(r.job(slot)+1) {
		return false
	}
	for i := range record.Values {
		record.Values[i] = math.Float64frombits(binary.LittleEndian.Uint64(body[8+8*i:]))
	}
	record.Job = r.job(slot)
	record.Note = strings.ToValidUTF8(string(bytes.TrimRight(body[len(body)-noteBytes:], "\x00")), "")
	return true
}

func (r *records) write(slot int, record Record) error {
	data := binary.LittleEndian.AppendUint64(make([]byte, 0, r.size()), uint64(record.Job+1))
	for _, v := range record.Values {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
	}
	var note [noteBytes]byte
	copy(note[:], record.Note)
	data = append(data, note[:]...)
	_, err := r.WriteAt(binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), r.offset(slot))
	return outdir.Explain(err)
}

func (r *records) missing() (count int) {
	for slot := range r.slots {
		if !r.read(slot, new(Record)) {
			count++
		}
	}
	return count
}
