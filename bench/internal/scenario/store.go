package scenario

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/expr"
)

// MarshalJSON writes the scenario with its expressions, so that it reads back to the same bits
// and its parameters can still be set.
func (s *Scenario) MarshalJSON() ([]byte, error) {
	type fields Scenario
	data, err := json.Marshal((*fields)(s))
	if s.Nonlinear != nil {
		data, err = s.marshalNonlinear()
	}
	if err != nil || len(s.formulas) == 0 {
		return data, err
	}
	return s.withFormulas("", data)
}

// withFormulas returns the JSON at a place with expressions in place of their numbers.
func (s *Scenario) withFormulas(place string, data json.RawMessage) (json.RawMessage, error) {
	if f, found := s.formulas[place]; found {
		return s.restore(f, data)
	}
	prefix, missing := strings.TrimPrefix(place+".", "."), map[string]bool{}
	for other := range s.formulas {
		if rest, below := strings.CutPrefix(other, prefix); below {
			missing[rest] = true
		}
	}
	if len(missing) == 0 || data[0] != '{' && data[0] != '[' {
		return data, nil
	}
	keys, items, err := members(data)
	if err != nil {
		return nil, err
	}
	// A zero is left out of the JSON, but an expression that is zero for now must stay.
	for _, key := range slices.Sorted(maps.Keys(missing)) {
		if data[0] == '{' && !strings.Contains(key, ".") && !slices.Contains(keys, key) {
			if restored, err := s.restore(s.formulas[prefix+key], []byte("0")); err == nil && restored[0] == '"' {
				keys, items = append(keys, key), append(items, []byte("0"))
			}
		}
	}
	parts := make([][]byte, len(items))
	for i, key := range keys {
		if parts[i], err = s.withFormulas(prefix+key, items[i]); err != nil {
			return nil, err
		}
		if data[0] == '{' {
			quoted, _ := json.Marshal(key) // Any string can be written.
			parts[i] = slices.Concat(quoted, []byte(":"), parts[i])
		}
	}
	return slices.Concat(data[:1], bytes.Join(parts, []byte(",")), data[len(data)-1:]), nil
}

// members splits a JSON object or array in its own order. The keys of an array are its positions.
func members(data []byte) (keys []string, items []json.RawMessage, err error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	_, err = decoder.Token()
	for err == nil && decoder.More() {
		var key json.Token = strconv.Itoa(len(keys))
		var item json.RawMessage
		if data[0] == '{' {
			key, err = decoder.Token()
		}
		if err == nil {
			err = decoder.Decode(&item)
		}
		name, _ := key.(string)
		keys, items = append(keys, name), append(items, item)
	}
	return keys, items, err
}

// restore replaces each entry of the JSON by the formula's. One number may stand for all, as a noise level does.
// Where the entries are not what the formula gives, as after a study has drawn others, they stay.
func (s *Scenario) restore(f formula, data json.RawMessage) (json.RawMessage, error) {
	var tree any
	if err := json.Unmarshal(data, &tree); err != nil {
		return nil, err
	}
	written, expanded := slices.Concat(f.written...), slices.Concat(f.expanded...)
	next, same := 0, true
	var replace func(node any) any
	replace = func(node any) any {
		if list, isList := node.([]any); isList {
			for i := range list {
				list[i] = replace(list[i])
			}
			return list
		}
		i := next % len(written)
		next++
		same = same && s.gives(expanded[i], node)
		return written[i]
	}
	tree = replace(tree)
	if !same || next != len(written) && len(written) > 1 {
		return data, nil
	}
	return json.Marshal(tree)
}

func (s *Scenario) gives(e *expr.Expr, stored any) bool {
	value, err := e.Eval(s.values)
	return stored == e.String() || err == nil && stored == value
}
