package arrays

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func sample(t testing.TB, name string) []byte {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return content
}

// columnsOf writes out each column of the first table.
func columnsOf(t *testing.T, content []byte) (map[string]string, []string) {
	variables, err := Read(bytes.NewReader(content))
	require.NoError(t, err)
	table, columns := Tables(variables, func(t Table) int { return len(t.Columns) })[0], map[string]string{}
	for _, column := range table.Columns {
		var cells []string
		for row := range table.Rows {
			cells = append(cells, column.Cell(row))
		}
		columns[column.Name] = strings.Join(cells, "|")
	}
	return columns, table.Skipped
}

func TestNumPyTypesKeepTheirDigits(t *testing.T) {
	columns, skipped := columnsOf(t, sample(t, "types.npz"))
	require.Equal(t, map[string]string{
		"stamp": "1700000000000000001|1700000000000000002", "small": "-3|4", "on": "1|0",
		"date": "2026-01-31T23:59:59.75Z|", "span": "0 ms|250 ms", "label": "a|bé",
	}, columns)
	require.Equal(t, []string{"objects is " + npyObjects}, skipped)
}

// element writes a big-endian data element, which no writer at hand does.
func element(dataType uint32, parts ...[]byte) []byte {
	data := slices.Concat(parts...)
	return slices.Concat(words(dataType, uint32(len(data))), data, make([]byte, -len(data)&7))
}

func words(values ...uint32) (data []byte) {
	for _, v := range values {
		data = binary.BigEndian.AppendUint32(data, v)
	}
	return data
}

func matFile(elements ...[]byte) []byte {
	return slices.Concat(bytes.Repeat([]byte(" "), 124), []byte("\x01\x00MI"), slices.Concat(elements...))
}

func TestMATLABsOwnWaysOfStoring(t *testing.T) {
	// MATLAB stores whole doubles in a small integer type, short names in the tag, and text as UTF-16.
	head := func(class uint32, rows, columns uint32, name byte) []byte {
		return slices.Concat(element(6, words(class, 0)), element(5, words(rows, columns)), words(1<<16|1, uint32(name)<<24))
	}
	columns, skipped := columnsOf(t, matFile(
		element(miMatrix, head(mxDouble, 3, 2, 'x'), element(3, words(0xffff0002, 0x00030004, 0x0005012c))),
		element(miMatrix, head(mxChar, 3, 2, 'c'), element(4, words(0x00610062, 0x00e90031, 0x00320020))),
		element(miMatrix, element(6, words(mxOpaque, 0)), element(1, []byte("T")), element(1, []byte("MCOS"))),
	))
	require.Equal(t, map[string]string{"x1": "-1|2|3", "x2": "4|5|300", "c": "a1|b2|é"}, columns)
	require.Equal(t, []string{"T is " + matObject}, skipped)
}

func TestExpansionIsBounded(t *testing.T) {
	const limit = 1 << 20
	zeros := make([]byte, 2*limit)
	compress := func(stated uint32) []byte {
		var packed bytes.Buffer
		writer := zlib.NewWriter(&packed)
		_, err := writer.Write(slices.Concat(words(miMatrix, stated), zeros))
		require.NoError(t, errors.Join(err, writer.Close()))
		return matFile(words(miCompressed, uint32(packed.Len())), packed.Bytes())
	}
	_, err := read(bytes.NewReader(compress(2*limit)), limit)
	require.ErrorContains(t, err, "limit of 1 MiB")
	_, err = read(bytes.NewReader(compress(64)), limit)
	require.ErrorIs(t, err, errDamaged, "it holds more than it states")

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, name := range []string{"a.npy", "b.npy"} {
		member, err := archive.Create(name)
		require.NoError(t, err)
		_, err = member.Write(slices.Concat(sample(t, "matrix.npy"), zeros[:limit*2/3]))
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	_, err = read(&packed, limit)
	require.ErrorContains(t, err, "limit of 1 MiB", "the members count together")
}

func TestDamageIsNoticed(t *testing.T) {
	for _, name := range []string{"struct.mat", "matrix.mat", "matrix.npy", "records.npy", "compressed.npz"} {
		content := sample(t, name)
		for length := matHeaderLength + 1; length < len(content); length++ {
			_, err := Read(bytes.NewReader(content[:length]))
			require.Error(t, err, "%s cut to %d bytes", name, length)
		}
	}
	content := sample(t, "struct.mat")
	content[len(content)-1] ^= 1
	_, err := Read(bytes.NewReader(content))
	require.ErrorIs(t, err, errDamaged, "the checksum")
}

func fuzz(f *testing.F, pattern string) {
	paths, err := filepath.Glob(filepath.Join("testdata", pattern))
	require.NoError(f, err)
	for _, path := range paths {
		f.Add(sample(f, filepath.Base(path)))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		const limit = 1 << 20
		variables, err := read(bytes.NewReader(content), limit)
		if err != nil {
			return
		}
		for _, table := range Tables(variables, func(t Table) int { return len(t.Columns) }) {
			require.LessOrEqual(t, table.Rows, limit, "every row takes at least a byte")
			for _, column := range table.Columns {
				column.Cell(0)
				column.Cell(table.Rows - 1)
			}
		}
	})
}

// FuzzMAT asks that any bytes are refused, or give tables whose cells can all be reached.
func FuzzMAT(f *testing.F) { fuzz(f, "*.mat") }

// FuzzNumPy asks the same of NPY and NPZ files.
func FuzzNumPy(f *testing.F) { fuzz(f, "*.np?") }
