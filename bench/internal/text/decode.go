// Package text reads text as people's programs save it, and helps to word errors about it.
package text

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Reader gives UTF-8 whose lines end in \n.
type Reader struct {
	io.Reader
	cleaner *cleaner
}

// Guessed reports whether any bytes so far were not UTF-8, and were read as Windows-1252.
func (r *Reader) Guessed() bool { return r.cleaner.guessed }

// NewReader decodes source by its byte-order mark, or else by the named encoding, which may be empty.
func NewReader(source io.Reader, name string) (*Reader, error) {
	buffered := bufio.NewReader(source)
	start, _ := buffered.Peek(4) // a read error comes back with the first Read
	if bytes.HasPrefix(start, []byte("PK\x03\x04")) || bytes.HasPrefix(start, []byte("\xd0\xcf\x11\xe0")) ||
		bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		return nil, fmt.Errorf("it is a workbook or an archive, not text; unpack it or save it as CSV")
	}
	chosen := detect(start)
	if chosen == nil && name != "" {
		var err error
		if chosen, err = htmlindex.Get(name); err != nil {
			return nil, fmt.Errorf("there is no encoding %q; try windows-1252, shift_jis or gbk", name)
		}
	}
	var decoded io.Reader = buffered
	if chosen != nil {
		decoded = chosen.NewDecoder().Reader(buffered)
	}
	c := new(cleaner)
	return &Reader{Reader: transform.NewReader(decoded, c), cleaner: c}, nil
}

func detect(start []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xfe\xff"), len(start) >= 2 && start[0] == 0 && start[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case has("\xff\xfe"), len(start) >= 2 && start[0] != 0 && start[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case has("\xef\xbb\xbf"):
		return encoding.Nop
	}
	return nil
}

// cleaner evens out line ends, drops byte-order and end-of-file marks, and reads stray bytes as Windows-1252.
type cleaner struct {
	transform.NopResetter
	guessed bool
}

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		rest := src[read:]
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if b := rest[0]; b >= ' ' && b < utf8.RuneSelf {
			dst[written] = b
			written, read = written+1, read+1
			continue
		}
		if !atEOF && (!utf8.FullRune(rest) || rest[0] == '\r' && len(rest) < 3) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			r, c.guessed = charmap.Windows1252.DecodeByte(rest[0]), true
		case bytes.HasPrefix(rest, []byte("\r\r\n")):
			r, size = '\n', 3
		case bytes.HasPrefix(rest, []byte("\r\n")):
			r, size = '\n', 2
		case r == '\r':
			r = '\n'
		case r == '\u00a0' || r == '\u202f':
			r = ' '
		}
		if read += size; r != '\ufeff' && r != '\x1a' {
			written += utf8.EncodeRune(dst[written:], r)
		}
	}
	return written, read, nil
}
