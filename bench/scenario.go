package bench

import (
	"encoding/json"
	"fmt"
	"reflect"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/internal/matrix"
)

// Scenario is a game and how it is played, with the keys of docs/scenarios.md. It never changes.
// Its keys are checked when it is used, since each use needs different ones.
type Scenario struct{ source scenario.Source }

// Load reads a built-in scenario or a file, and applies overrides such as "learner.rate=10".
func Load(name string, overrides ...string) (Scenario, error) {
	source, err := scenario.Open(name, overrides...)
	return Scenario{source}, err
}

// New builds a scenario from its keys. A value is a number, text, a [mat.Matrix], or a slice or map of values.
func New(keys map[string]any) (Scenario, error) {
	const name = "scenario"
	text, err := written(name, keys)
	if err != nil {
		return Scenario{}, err
	}
	tree, err := document.Parse(name, text)
	return Scenario{scenario.Source{Name: name, Tree: tree}}, err
}

// With returns the scenario with a new value, as for [New], under a key such as "players.robot.r". Nil removes the key.
func (s Scenario) With(key string, value any) (Scenario, error) {
	if s.source.Tree == nil {
		return s, errNoScenario
	}
	text, err := written(key, value)
	if err != nil {
		return Scenario{}, err
	}
	source, err := s.source.With(key + "=" + text)
	return Scenario{source}, err
}

var errNoScenario = inputError("scenario", "it is empty; make one with Load or New")

func (s Scenario) read(purpose scenario.Purpose, options Options) (*scenario.Scenario, error) {
	if s.source.Tree == nil {
		return nil, errNoScenario
	}
	checked, err := s.source.Read(purpose)
	if err == nil {
		options.warn(checked.Warnings...)
	}
	return checked, err
}

// written returns a value as the text of a scenario.
func written(place string, value any) (string, error) {
	text, err := json.Marshal(withRows(value))
	if err != nil {
		return "", inputError(place, "%v; give finite numbers, text, matrices, slices and maps", err)
	}
	return string(text), nil
}

// withRows replaces each matrix in the value by its rows.
func withRows(value any) any {
	if m, ok := value.(mat.Matrix); ok {
		return matrix.Rows(m)
	}
	switch v := reflect.ValueOf(value); v.Kind() {
	case reflect.Slice, reflect.Array:
		items := make([]any, v.Len())
		for i := range items {
			items[i] = withRows(v.Index(i).Interface())
		}
		return items
	case reflect.Map:
		items := map[string]any{}
		for key, item := range v.Seq2() {
			items[fmt.Sprint(key)] = withRows(item.Interface())
		}
		return items
	}
	return value
}
