package document

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/lqgames/pace/internal/text"
)

const (
	maxBytes  = 32 << 20
	maxValues = 1_000_000 // also after aliases are expanded
	maxDepth  = 32
	maxKeys   = 1000
)

// ReadText returns a file's text, and a warning if its encoding had to be guessed.
func ReadText(path string) (content, warning string, err error) {
	fail := func(err error) (string, string, error) {
		if cause := new(fs.PathError); errors.As(err, &cause) {
			err = cause.Err
		}
		return "", "", &Error{Source: path, Message: "cannot be read: " + err.Error()}
	}
	file, err := os.Open(path)
	if err != nil {
		return fail(err)
	}
	defer func() { _ = file.Close() }()
	limited := &io.LimitedReader{R: file, N: maxBytes + 1}
	reader, err := text.NewReader(limited, "")
	if err != nil {
		return fail(err)
	}
	data, err := io.ReadAll(reader)
	if err != nil {
		return fail(err)
	}
	if limited.N == 0 {
		return fail(fmt.Errorf("it is over the limit of %d MiB; is it the right file?", maxBytes>>20))
	}
	if reader.Guessed() {
		warning = path + " is not UTF-8 and was read as Windows-1252; save it as UTF-8 if a name looks wrong"
	}
	return string(data), warning, nil
}

var commentLine = regexp.MustCompile(`(?m)^[ \t]*//.*$`)

// Parse reads YAML, or JSON that may have lines of // comments.
func Parse(source, content string) (*Node, error) {
	// Every value follows one of these marks, so their count bounds the parser's memory.
	marks := 0
	for _, mark := range []string{",", "[", "{", "- ", "-\n", ": ", ":\n", "? ", "?\n"} {
		marks += strings.Count(content, mark)
	}
	if marks > maxValues {
		return nil, &Error{Source: source, Message: fmt.Sprintf("it holds more than the limit of %d values; use a smaller problem", maxValues)}
	}
	if bare := commentLine.ReplaceAllString(content, ""); json.Valid([]byte(bare)) {
		p := jsonParser{Decoder: json.NewDecoder(strings.NewReader(bare)), content: bare, source: source, line: 1}
		p.UseNumber()
		return p.value(0)
	}
	return parseYAML(source, content)
}

func tooDeep(n *Node) error {
	return &Error{Source: n.source, Line: n.line, Message: fmt.Sprintf("it is nested more than the limit of %d deep, or an alias contains itself", maxDepth)}
}

func (n *Node) addField(key string, value *Node, line int) error {
	if len(n.keys) >= maxKeys {
		return &Error{Source: n.source, Line: line, Message: fmt.Sprintf("a mapping has more than the limit of %d keys", maxKeys)}
	}
	if i := n.index(key); i >= 0 {
		return &Error{Source: n.source, Line: line, Key: text.Shorten(key), Message: fmt.Sprintf("the key is also on line %d; keep one", n.items[i].line)}
	}
	value.line = line
	n.keys, n.items = append(n.keys, key), append(n.items, value)
	return nil
}

// jsonParser exists because some JSON, with tabs or certain escapes, is not YAML to the library.
type jsonParser struct {
	*json.Decoder
	content, source string
	offset, line    int
}

func (p *jsonParser) next() json.Token {
	token, _ := p.Token() // the content is valid
	end := int(p.InputOffset())
	p.line += strings.Count(p.content[p.offset:end], "\n")
	p.offset = end
	return token
}

func (p *jsonParser) value(depth int) (*Node, error) {
	token := p.next()
	n := &Node{source: p.source, line: p.line}
	switch token {
	case nil:
		return n, nil
	case json.Delim('['):
		n.kind = list
	case json.Delim('{'):
		n.kind = mapping
	default:
		n.kind, n.text = scalar, fmt.Sprint(token)
		return n, nil
	}
	if depth >= maxDepth {
		return nil, tooDeep(n)
	}
	for p.More() {
		var key string
		if n.kind == mapping {
			key = fmt.Sprint(p.next())
		}
		line := p.line
		item, err := p.value(depth + 1)
		if err == nil && n.kind == mapping {
			err = n.addField(key, item, line)
		} else {
			n.items = append(n.items, item)
		}
		if err != nil {
			return nil, err
		}
	}
	p.next()
	return n, nil
}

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
	budget := maxValues
	return convert(source, root.Content[0], 0, &budget)
}

func convert(source string, from *yaml.Node, depth int, budget *int) (*Node, error) {
	n := &Node{source: source, line: from.Line}
	if *budget--; *budget < 0 {
		return nil, &Error{Source: source, Line: from.Line, Message: fmt.Sprintf("its aliases expand to more than the limit of %d values; write fewer", maxValues)}
	}
	if depth > maxDepth {
		return nil, tooDeep(n)
	}
	if from.Kind == yaml.AliasNode {
		return convert(source, from.Alias, depth+1, budget)
	}
	children := make([]*Node, len(from.Content))
	for i, child := range from.Content {
		var err error
		if children[i], err = convert(source, child, depth+1, budget); err != nil {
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
