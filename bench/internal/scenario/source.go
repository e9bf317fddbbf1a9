package scenario

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/text"
)

//go:embed builtin/*.yaml
var builtins embed.FS

// BuiltinNames lists the built-in scenarios.
func BuiltinNames() []string {
	return []string{"hri", "hri-table2", "steering", "steering-printed", "carry", "platoon", "lander", "crossing"}
}

// Builtin returns the commented text of a built-in scenario.
func Builtin(name string) (string, bool) {
	content, err := builtins.ReadFile("builtin/" + name + ".yaml")
	return string(content), err == nil
}

// Source is a scenario or window before it is checked, open to overrides.
type Source struct {
	Name string         `json:"name"`
	Tree *document.Node `json:"tree"`

	warnings []string
	// ownLoop is set by [Source.ReadAgent].
	ownLoop bool
}

// Open reads a built-in scenario, or else a file, and applies the overrides.
func Open(name string, overrides ...string) (Source, error) {
	source := Source{Name: strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))}
	content, found := Builtin(name)
	if _, err := os.Stat(name); !found && os.IsNotExist(err) {
		return source, &document.Error{Source: name,
			Message: "there is no such file or built-in scenario; " + text.Suggest(name, BuiltinNames())}
	}
	var err error
	if !found {
		var warning string
		if content, warning, err = document.ReadText(name); err != nil {
			return source, err
		} else if warning != "" {
			source.warnings = []string{warning}
		}
	}
	if source.Tree, err = document.Parse(name, content); err != nil && source.warnings != nil {
		return source, fmt.Errorf("%w; or else save it as UTF-8, which it is not", err)
	} else if err != nil {
		return source, err
	}
	return source.With(overrides...)
}

// With returns the source with overrides such as "learner.rate=10" applied.
func (s Source) With(overrides ...string) (_ Source, err error) {
	for _, override := range overrides {
		if s.Tree, err = s.Tree.With(override); err != nil {
			return s, err
		}
	}
	return s, nil
}

// Load opens and checks a scenario.
func Load(name string, purpose Purpose, overrides ...string) (*Scenario, error) {
	source, err := Open(name, overrides...)
	if err != nil {
		return nil, err
	}
	return source.Read(purpose)
}
