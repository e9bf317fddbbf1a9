package arrays

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
)

// The layout is that of "MAT-File Format" (MathWorks), chapter 1, on Level 5 files. MATLAB 5 to 7 write them.
const (
	matHeaderLength = 128
	matVersion      = 0x0100
	tagLength       = 8
)

// The data types of elements that are not plain numbers.
const (
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
	miUTF16      = 17
	miUTF32      = 18
)

// matNumbers are the numeric data types. An array of any class may be stored in the smallest that holds its values.
var matNumbers = map[uint32]numberType{
	1: {kind: 'i', size: 1}, 2: {kind: 'u', size: 1}, 3: {kind: 'i', size: 2}, 4: {kind: 'u', size: 2},
	5: {kind: 'i', size: 4}, 6: {kind: 'u', size: 4}, 7: {kind: 'f', size: 4}, 9: {kind: 'f', size: 8},
	12: {kind: 'i', size: 8}, 13: {kind: 'u', size: 8},
	miUTF8: {kind: 'u', size: 1}, miUTF16: {kind: 'u', size: 2}, miUTF32: {kind: 'u', size: 4},
}

// The classes of arrays, and the flag beside the class that marks complex numbers.
const (
	mxCell      = 1
	mxStruct    = 2
	mxChar      = 4
	mxSparse    = 5
	mxDouble    = 6
	mxUint64    = 15
	mxOpaque    = 17
	complexFlag = 0x0800
)

const matObject = "a MATLAB object such as a table, which only MATLAB can read; use writetable, or save its columns"

// matOrder returns the byte order of a Level 5 file, and nil for any other.
func matOrder(start []byte) binary.ByteOrder {
	if len(start) < matHeaderLength {
		return nil
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if order.Uint16(start[124:]) == matVersion && order.Uint16(start[126:]) == 'M'<<8|'I' {
			return order
		}
	}
	return nil
}

// elements is a run of data elements. After the first fault it gives empty ones, and keeps the error.
type elements struct {
	rest   []byte
	order  binary.ByteOrder
	budget *budget
	err    error
}

// fail keeps the first error, and ends the run.
func (e *elements) fail(err error) {
	if e.err == nil {
		e.err = err
	}
	e.rest = nil
}

// next returns the next element's data type and its bytes.
func (e *elements) next() (dataType uint32, data []byte) {
	if len(e.rest) < tagLength {
		e.fail(errDamaged)
		return 0, nil
	}
	dataType = e.order.Uint32(e.rest)
	start, size := uint64(tagLength), uint64(e.order.Uint32(e.rest[4:]))
	end := start + (size+7)/8*8
	if dataType>>16 != 0 {
		// The small format has the size in the type's upper half, and up to four bytes in the rest of the tag.
		dataType, size = dataType&0xffff, uint64(dataType>>16)
		start, end = 4, tagLength
	} else if dataType == miCompressed {
		end = start + size // it alone is not padded
	}
	end = min(end, uint64(len(e.rest)))
	if start+size > end {
		e.fail(errDamaged)
		return 0, nil
	}
	data, e.rest = e.rest[start:start+size], e.rest[end:]
	return dataType, data
}

// numbers returns the next element, which must be numeric.
func (e *elements) numbers() (numberType, []byte) {
	dataType, data := e.next()
	stored, known := matNumbers[dataType]
	if !known {
		e.fail(errDamaged)
		return numberType{kind: 'u', size: 1}, nil
	}
	stored.order = e.order
	return stored, data
}

// integers returns the next element as from least to most integers, which are zeros after a fault.
func (e *elements) integers(least, most int) []int {
	stored, data := e.numbers()
	length := len(data) / stored.size
	if length < least || length > most {
		e.fail(errDamaged)
		return make([]int, least)
	}
	values := make([]int, length)
	for i := range values {
		values[i] = int(stored.signed(data[i*stored.size:]))
	}
	return values
}

// readMAT returns the variables. After the header, the file is one element for each, which version 7 compresses.
func readMAT(content []byte, b *budget) ([]Array, error) {
	file := &elements{rest: content[matHeaderLength:], order: matOrder(content), budget: b}
	var variables []Array
	for len(file.rest) > 0 {
		dataType, data := file.next()
		if dataType == miCompressed {
			dataType, data = file.inflate(data)
		}
		// The objects' own data come last, as a variable with no name.
		if variable := file.array(dataType, data, 0); variable.Name != "" {
			variables = append(variables, variable)
		}
	}
	return variables, file.err
}

// inflate returns the one element that a compressed one holds.
func (e *elements) inflate(compressed []byte) (dataType uint32, data []byte) {
	var tag [tagLength]byte
	stream, err := zlib.NewReader(bytes.NewReader(compressed))
	if err == nil {
		_, err = io.ReadFull(stream, tag[:])
	}
	if err != nil {
		e.fail(errDamaged)
		return 0, nil
	}
	if data, err = e.budget.expand(stream, uint64(e.order.Uint32(tag[4:]))); err != nil {
		e.fail(err)
	}
	return e.order.Uint32(tag[:]), data
}

// array reads an element that holds an array: its flags, its dimensions, its name, and what its class adds.
func (e *elements) array(dataType uint32, data []byte, depth int) Array {
	e.budget.arrays++
	switch {
	case dataType != miMatrix:
		e.fail(errDamaged)
	case e.budget.arrays > maxArrays || depth > maxDepth:
		e.fail(fmt.Errorf("it passes the limit of %d arrays, nested %d deep; save each signal as one vector",
			maxArrays, maxDepth))
	}
	if e.err != nil || len(data) == 0 {
		return Array{}
	}
	inner := &elements{rest: data, order: e.order, budget: e.budget}
	a := inner.contents(depth)
	if inner.err != nil {
		e.fail(inner.err)
	}
	return a
}

// contents reads the subelements of an array. An opaque object has no dimensions before its name.
func (e *elements) contents(depth int) Array {
	const maxDimensions = 32
	a := Array{byColumns: true}
	flags := e.integers(2, 2)[0]
	class := flags & 0xff
	if class != mxOpaque {
		a.shape = e.integers(2, maxDimensions)
	}
	_, name := e.next()
	a.Name = string(name)
	entries, sound := count(a.shape)
	switch {
	case class == mxSparse:
		a.unread = "sparse; save full(…) of it"
	case flags&complexFlag != 0:
		a.unread = "complex"
	case !sound:
		e.fail(errDamaged)
	case class == mxCell:
		a.parts, a.isCell = e.parts(entries, []string{""}, depth), true
	case class == mxStruct:
		a.parts = e.parts(entries, e.fieldNames(), depth)
	case class == mxChar:
		e.characters(&a, entries)
	case class >= mxDouble && class <= mxUint64:
		stored, data := e.numbers()
		if len(data)/stored.size != entries {
			e.fail(errDamaged)
		}
		a.entry = func(position int) string { return stored.format(data[position*stored.size:]) }
	default:
		a.unread = matObject
	}
	return a
}

// fieldNames reads a struct's names, which are padded with zeros to one length.
func (e *elements) fieldNames() (names []string) {
	length := e.integers(1, 1)[0]
	_, data := e.next()
	for ; length > 0 && len(data) >= length && len(names) <= maxArrays; data = data[length:] {
		name, _, _ := bytes.Cut(data[:length], []byte{0})
		names = append(names, string(name))
	}
	return names
}

// parts reads each element's fields in turn. Every one takes at least a tag, so a false count soon runs out of bytes.
func (e *elements) parts(entries int, names []string, depth int) (parts [][]Array) {
	for len(parts) < entries && len(names) > 0 && e.err == nil {
		var fields []Array
		for i := 0; i < len(names) && e.err == nil; i++ {
			dataType, data := e.next()
			field := e.array(dataType, data, depth+1)
			field.Name = names[i]
			fields = append(fields, field)
		}
		parts = append(parts, fields)
	}
	return parts
}

// characters reads a character array as a list of texts, one for each of its rows.
func (e *elements) characters(a *Array, entries int) {
	// A text is a label, such as a participant's name, so one that is longer is cut.
	const maxLabel = 256
	stored, data := e.numbers()
	rows := a.shape[0]
	switch {
	case len(data) == 0: // MATLAB writes some blank texts with a size and no data
		a.shape = []int{1}
		a.entry = func(int) string { return "" }
	case entries == 0 || len(data)/stored.size < entries:
		e.fail(errDamaged)
	case rows == 1 && stored.size == 1:
		a.shape = []int{1}
		a.entry = func(int) string { return strings.TrimSpace(string(data[:min(len(data), maxLabel)])) }
	default:
		a.shape = []int{rows}
		a.entry = func(row int) string {
			var units []uint16
			for at := row; at < entries && len(units) < maxLabel; at += rows {
				units = utf16.AppendRune(units, rune(stored.bits(data[at*stored.size:])))
				if stored.size == 2 {
					units[len(units)-1] = e.order.Uint16(data[2*at:]) // half of a surrogate pair is no rune
				}
			}
			return strings.TrimSpace(string(utf16.Decode(units)))
		}
	}
}
