package outdir

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
)

// numberList matches an indented list of numbers. A line break cannot occur inside a JSON string.
var numberList = regexp.MustCompile(`\[\n[-+.,e\d\s]+\]`)

// WriteJSON writes indented JSON, with each list of numbers on one line.
func WriteJSON(w io.Writer, value any) error {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := w.Write(numberList.ReplaceAllFunc(buffer.Bytes(), func(list []byte) []byte {
		return append(append([]byte("["), bytes.Join(bytes.Fields(list[1:len(list)-1]), []byte(" "))...), ']')
	}))
	return err
}
