// Package arrays reads the arrays in MATLAB's MAT files and NumPy's NPY and NPZ files, and sets them out as tables.
//
// A file is never trusted about its own sizes. Nothing is allocated for bytes that have not been read, and what
// compressed data may expand to is bounded.
package arrays

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/lqgames/pace/bench/internal/limits"
)

// Array is a variable of a file, or a part of one. It holds numbers, texts or parts, or else says why it was not read.
type Array struct {
	Name string

	shape []int
	// byColumns is MATLAB's order of the entries, in which the first index runs fastest.
	byColumns bool
	// entry writes the entry at a position in that order as text. Text keeps all 19 digits of a time stamp.
	entry func(position int) string
	// parts holds the fields of each element of a struct array, or each cell of a cell array as one nameless field.
	parts  [][]Array
	isCell bool
	// unread names the kind of an array that cannot be a column.
	unread string
}

// Bounds on a file's structure, far above those of any log.
const (
	maxArrays = 2_000_000
	maxDepth  = 16
)

// SniffLength is how many of a file's first bytes Recognise and Foreign want.
const SniffLength = 1024

var errDamaged = errors.New("it is cut off or damaged; save or copy it again")

// Recognise reports whether the first bytes of a file are those of a format that Read takes.
func Recognise(start []byte) bool {
	return matOrder(start) != nil || bytes.HasPrefix(start, []byte(npyMagic)) || bytes.HasPrefix(start, []byte(zipMagic))
}

// Read returns the variables of a file that Recognise accepts.
func Read(source io.Reader) ([]Array, error) {
	return read(source, limits.ArrayBytes)
}

// read takes the limit on bytes, before and after unpacking.
func read(source io.Reader, limit int64) ([]Array, error) {
	content, err := io.ReadAll(io.LimitReader(source, limit+1))
	if err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	b := &budget{limit: limit}
	switch {
	case int64(len(content)) > limit:
		return nil, b.exceeded()
	case matOrder(content) != nil:
		return readMAT(content, b)
	case bytes.HasPrefix(content, []byte(zipMagic)):
		return readNPZ(content, b)
	}
	array, err := readNPY("data", content)
	return []Array{array}, err
}

// budget counts what a file has expanded to.
type budget struct {
	limit, bytes int64
	arrays       int
}

func (b *budget) exceeded() error {
	return fmt.Errorf("it holds more than the limit of %d MiB, once unpacked; save only the logged signals, or split it",
		b.limit>>20)
}

// expand reads the stated number of bytes. It refuses a size over the limit before it unpacks anything.
func (b *budget) expand(source io.Reader, size uint64) ([]byte, error) {
	if size > uint64(b.limit-b.bytes) {
		return nil, b.exceeded()
	}
	b.bytes += int64(size)
	content, err := io.ReadAll(io.LimitReader(source, int64(size)))
	if err != nil || uint64(len(content)) != size {
		return nil, errDamaged
	}
	// A checksum is verified only at the end of its stream, which may come after some padding.
	const padding = 8
	if _, err := io.CopyN(io.Discard, source, padding); !errors.Is(err, io.EOF) {
		return nil, errDamaged
	}
	return content, nil
}

// count returns the number of entries of a shape, or false if it is negative or absurd.
func count(shape []int) (int, bool) {
	product := 1
	for _, length := range shape {
		if length < 0 || length > math.MaxInt32 || length > 0 && product > math.MaxInt32/length {
			return 0, false
		}
		product *= length
	}
	return product, true
}

// numberType is how a number is stored. Its kind is NumPy's letter: f, i or u.
type numberType struct {
	kind  byte
	size  int
	order binary.ByteOrder
}

// bits returns the unsigned integer at the start of data.
func (t numberType) bits(data []byte) uint64 {
	switch t.size {
	case 1:
		return uint64(data[0])
	case 2:
		return uint64(t.order.Uint16(data))
	case 4:
		return uint64(t.order.Uint32(data))
	}
	return t.order.Uint64(data)
}

// signed returns the signed integer at the start of data.
func (t numberType) signed(data []byte) int64 {
	unused := 64 - 8*t.size
	return int64(t.bits(data)<<unused) >> unused
}

// format writes the number at the start of data with the fewest digits that give it back.
func (t numberType) format(data []byte) string {
	switch {
	case t.kind == 'u':
		return strconv.FormatUint(t.bits(data), 10)
	case t.kind == 'i':
		return strconv.FormatInt(t.signed(data), 10)
	case t.size == 4:
		return strconv.FormatFloat(float64(math.Float32frombits(uint32(t.bits(data)))), 'g', -1, 32)
	}
	return strconv.FormatFloat(math.Float64frombits(t.bits(data)), 'g', -1, 64)
}
