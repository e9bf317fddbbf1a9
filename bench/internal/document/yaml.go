package document

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/lqgames/pace/bench/internal/text"
)

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func parseYAML(source, content string) (*Node, error) {
	var root, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(content))
	err := decoder.Decode(&root)
	if errors.Is(err, io.EOF) {
		return &Node{source: source}, nil
	}
	if err == nil {
		if err = decoder.Decode(&second); err == nil && second.Content[0].Tag != "!!null" {
			return nil, &Error{Source: source, Line: second.Line, Message: "a second document starts here; keep one to a file"}
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		failure := &Error{Source: source, Message: "this is not YAML or JSON: " + text.Shorten(yamlPlace.ReplaceAllString(err.Error(), "")) +
			"; check the brackets and quotes near here, and indent with spaces, not tabs"}
		if match := yamlPlace.FindStringSubmatch(err.Error()); match != nil && match[1] != "" {
			failure.Line, _ = strconv.Atoi(match[1])
		} else if !strings.HasPrefix(source, overridePrefix) && strings.Contains(err.Error(), "found") {
			failure.Line = 1 // the library leaves out the first line's number
		}
		return nil, failure
	}
	return convert(source, root.Content[0], 0, new(expansion))
}

// expansion counts what a document holds once its aliases are written out.
type expansion struct{ values, bytes int }

func convert(source string, from *yaml.Node, depth int, size *expansion) (*Node, error) {
	n := &Node{source: source, line: from.Line}
	size.values, size.bytes = size.values+1, size.bytes+len(from.Value)
	if size.values > maxValues || size.bytes > maxBytes {
		return nil, &Error{Source: source, Line: from.Line, Message: fmt.Sprintf("its aliases expand to more than the limit of %d values or %d MiB; write fewer", maxValues, maxBytes>>20)}
	}
	if depth > maxDepth {
		return nil, tooDeep(n)
	}
	if from.Kind == yaml.AliasNode {
		return convert(source, from.Alias, depth+1, size)
	}
	children := make([]*Node, len(from.Content))
	for i, child := range from.Content {
		var err error
		if children[i], err = convert(source, child, depth+1, size); err != nil {
			return nil, err
		}
	}
	switch {
	case from.Kind == yaml.SequenceNode:
		n.kind, n.items = list, children
	case from.Kind == yaml.MappingNode:
		n.kind = mapping
		return n, n.addPairs(children)
	case from.Tag != "!!null":
		n.kind, n.text = scalar, from.Value
	}
	return n, nil
}

// addPairs adds keys and values, and then what the merge key << brings and they lack.
func (n *Node) addPairs(pairs []*Node) error {
	var merged []*Node
	for i := 0; i < len(pairs); i += 2 {
		key, value := pairs[i], pairs[i+1]
		switch {
		case key.text == "<<" && value.kind == mapping:
			merged = append(merged, value)
		case key.text == "<<" && value.kind == list:
			merged = append(merged, value.items...)
		default:
			if err := n.addField(key.text, value, key.line); err != nil {
				return err
			}
		}
	}
	for _, base := range merged {
		for i, key := range base.keys {
			if n.index(key) >= 0 {
				continue
			}
			if err := n.addField(key, base.items[i], base.items[i].line); err != nil {
				return err
			}
		}
	}
	return nil
}
