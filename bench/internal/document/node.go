// Package document reads YAML and JSON into one tree that remembers where each
// value came from, so that an error can name the file, the line and the key.
package document

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/text"
)

const overridePrefix = "--set "

type kind uint8

const (
	null kind = iota
	scalar
	list
	mapping
)

// Node is a value of a document. Nodes are never changed, so trees may share them.
type Node struct {
	kind  kind
	text  string
	items []*Node
	// The keys of a mapping stand beside its items: as written, and as compared.
	keys, folded []string

	source string
	line   int // 0 where the source has no lines
}

// Error is a mistake at one place of a document.
type Error struct {
	Source  string
	Line    int
	Key     string
	Message string
}

func (e *Error) Error() string {
	place := e.Source
	if e.Line > 0 {
		place += ":" + strconv.Itoa(e.Line)
	}
	if e.Key != "" {
		place += ": " + e.Key
	}
	return place + ": " + e.Message
}

// index finds a key as it is written, or else in any letter case.
func (n *Node) index(key string) int {
	if i := slices.Index(n.keys, key); i >= 0 {
		return i
	}
	return slices.Index(n.folded, text.Fold(key))
}

func (n *Node) appendField(key string, value *Node) {
	n.keys, n.folded, n.items = append(n.keys, key), append(n.folded, text.Fold(key)), append(n.items, value)
}

// With returns the tree with "key.key=value" applied. An entry of a list is chosen
// by its position from 0 or by its name, and * chooses all. The value null removes a key.
func (n *Node) With(assignment string) (*Node, error) {
	source := overridePrefix + text.Shorten(assignment)
	path, raw, found := strings.Cut(assignment, "=")
	if !found || strings.TrimSpace(path) == "" {
		return nil, &Error{Source: source, Message: "write it as key=value, such as learner.rate=10"}
	}
	value, err := parseYAML(source, raw)
	if err != nil {
		return nil, err
	}
	value.dropLines()
	keys := strings.Split(strings.NewReplacer("[", ".", "]", "").Replace(strings.TrimSpace(path)), ".")
	if len(keys) > maxDepth {
		return nil, &Error{Source: source, Message: fmt.Sprintf("the key has more than %d parts", maxDepth)}
	}
	// A bare parameter stands for its value, and any other word for a name, as in "loss: huber".
	wordKey := "name"
	if text.Fold(keys[0]) == "parameters" {
		wordKey = "value"
	}
	return n.with(keys, value, wordKey)
}

func (n *Node) dropLines() {
	n.line = 0
	for _, item := range n.items {
		item.dropLines()
	}
}

func (n *Node) with(path []string, value *Node, wordKey string) (_ *Node, err error) {
	if len(path) == 0 {
		return value, nil
	}
	changed := *n
	changed.keys, changed.folded, changed.items = slices.Clone(n.keys), slices.Clone(n.folded), slices.Clone(n.items)
	var chosen []int
	switch n.kind {
	case list:
		if chosen = n.choose(path[0]); chosen == nil {
			return nil, &Error{Source: value.source, Message: fmt.Sprintf("the list has no entry %q; "+
				"give a name, a position from 0 to %d, or *", path[0], len(n.items)-1)}
		}
	case scalar:
		if _, number := text.Float(path[0]); number {
			return nil, &Error{Source: value.source, Message: "that value is not written as a list; set it whole"}
		}
		changed.appendField(wordKey, n)
		fallthrough
	default:
		if changed.kind = mapping; changed.index(path[0]) < 0 {
			changed.appendField(path[0], &Node{source: value.source})
		}
		chosen = []int{changed.index(path[0])}
	}
	for _, i := range chosen {
		if changed.items[i], err = changed.items[i].with(path[1:], value, wordKey); err != nil {
			return nil, err
		}
	}
	return &changed, nil
}

func (n *Node) choose(key string) (chosen []int) {
	for i, item := range n.items {
		name := item.index("name")
		if key == "*" || key == strconv.Itoa(i) || name >= 0 && item.items[name].text == key {
			chosen = append(chosen, i)
		}
	}
	return chosen
}

// MarshalJSON writes the tree with sorted keys, and every scalar as text.
func (n *Node) MarshalJSON() ([]byte, error) {
	switch n.kind {
	case scalar:
		return json.Marshal(n.text)
	case list:
		return json.Marshal(append([]*Node{}, n.items...))
	case mapping:
		fields := map[string]*Node{}
		for i, key := range n.keys {
			fields[key] = n.items[i]
		}
		return json.Marshal(fields)
	}
	return []byte("null"), nil
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (n *Node) UnmarshalJSON(data []byte) error {
	parsed, err := Parse("the stored scenario", string(data))
	if err == nil {
		*n = *parsed
	}
	return err
}
