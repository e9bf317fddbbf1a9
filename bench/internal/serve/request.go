package serve

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lqgames/pace/bench/internal/text"
	"github.com/lqgames/pace/internal/matrix"
)

// request is a checked line. A nil list is one that was not given.
type request struct {
	id json.RawMessage
	// applied is the input that followed the state before x.
	x, reference, applied []float64
	// cost holds the rows of a new Q, and time one number.
	cost, time           []float64
	jump, learn, beliefs bool
}

var requestKeys = []string{"id", "x", "t", "reference", "jump", "learn", "applied", "cost", "beliefs"}

// parse returns the request's id also with an error, where the line has one.
func parse(line []byte, states, inputs int) (r request, err error) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(line, &fields) != nil || fields == nil {
		return r, fmt.Errorf(`the line %q is no JSON object; send one such as {"x": [1, 0]}, with no NaN or Infinity`,
			text.Shorten(string(line)))
	}
	r.id, r.learn = fields["id"], true
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		switch value := fields[key]; key {
		case "id":
		case "x":
			r.x, err = numbers(value, states)
		case "reference":
			r.reference, err = numbers(value, states)
		case "applied":
			r.applied, err = numbers(value, inputs)
		case "t":
			r.time, err = numbers(value, 1)
		case "learn":
			r.learn, err = flag(value)
		case "cost":
			r.cost, err = symmetric(value, states)
		case "jump":
			r.jump, err = flag(value)
		case "beliefs":
			r.beliefs, err = flag(value)
		default:
			err = fmt.Errorf("there is no such key; %s", text.Suggest(key, requestKeys))
		}
		if err != nil {
			return r, fmt.Errorf("%s: %w", text.Shorten(key), err)
		}
	}
	if r.x == nil && (r.reference != nil || r.time != nil) {
		return r, errors.New("reference and t belong to a state; send x with them")
	}
	return r, nil
}

// numbers takes a list, a bare number or nested lists, as MATLAB writes a scalar and NumPy a column.
func numbers(raw json.RawMessage, count int) ([]float64, error) {
	var value any
	found := make([]float64, 0, count)
	var collect func(value any) bool
	collect = func(value any) bool {
		switch value := value.(type) {
		case float64:
			found = append(found, value)
			return true
		case []any:
			return !slices.ContainsFunc(value, func(item any) bool { return !collect(item) })
		}
		return false
	}
	if json.Unmarshal(raw, &value) != nil || !collect(value) {
		return nil, fmt.Errorf("it is %s, and must hold finite numbers alone", text.Shorten(string(raw)))
	}
	if len(found) != count {
		return nil, fmt.Errorf("its length is %d, and must be %d", len(found), count)
	}
	return found, nil
}

func symmetric(raw json.RawMessage, n int) ([]float64, error) {
	entries, err := numbers(raw, n*n)
	if err != nil {
		return nil, err
	}
	if i, j, found := matrix.Asymmetry(entries, n); found {
		return nil, fmt.Errorf("it is not symmetric; make row %d, column %d equal to its mirror", i+1, j+1)
	}
	return entries, nil
}

// flag also takes 0 and 1, for languages that have no other truth values.
func flag(raw json.RawMessage) (bool, error) {
	value, known := map[string]bool{"true": true, "1": true, "false": false, "0": false}[string(raw)]
	if !known {
		return false, fmt.Errorf("it is %s, and must be true or false", text.Shorten(string(raw)))
	}
	return value, nil
}
