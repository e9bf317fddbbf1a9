package study

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
	"github.com/lqgames/pace/bench/internal/text"
)

// Axis is a scenario key and the values that it takes.
type Axis struct {
	Key    string   `json:"key"`
	Values []string `json:"values"`
}

// ParseAxis reads key=a,b,c, or key=LO:HI:COUNT with an optional :log, or key=LO:HI for whole numbers.
func ParseAxis(spec string) (Axis, error) {
	key, values, _ := strings.Cut(spec, "=")
	axis := Axis{Key: strings.TrimSpace(key)}
	depth, start := 0, 0
	for i, r := range values + "," {
		switch {
		case r == '[' || r == '{':
			depth++
		case r == ']' || r == '}':
			depth--
		case r == ',' && depth == 0:
			expanded, err := expand(strings.TrimSpace(values[start:i]))
			if err != nil {
				return axis, fmt.Errorf("%q: %w", spec, err)
			}
			axis.Values, start = append(axis.Values, expanded...), i+1
		}
	}
	if axis.Key == "" || depth != 0 || len(axis.Values) == 0 || slices.Contains(axis.Values, "") {
		return axis, fmt.Errorf("%q is no axis; write key=1,2,5 or key=LO:HI:COUNT, with :log for even ratios", spec)
	}
	return axis, nil
}

func expand(value string) (values []string, err error) {
	fields := strings.Split(strings.TrimSuffix(value, ":log"), ":")
	low, isRange := text.Float(fields[0])
	if !isRange || len(fields) == 1 {
		return []string{value}, nil
	}
	high, ok := text.Float(fields[1])
	count, log := high-low+1, strings.HasSuffix(value, ":log")
	if len(fields) == 3 {
		count, _ = text.Float(fields[2])
	}
	counted := count >= 2 && count <= limits.Variants && count == math.Trunc(count)
	if !ok || len(fields) > 3 || !counted || log && !(low > 0 && high > 0) {
		return nil, fmt.Errorf("a range is LO:HI for whole numbers or LO:HI:COUNT, with 2 to %d values, which must "+
			"be positive for :log", limits.Variants)
	}
	for i := range int(count) {
		share := float64(i) / (count - 1)
		v := low + share*(high-low)
		if log {
			v = low * math.Pow(high/low, share)
		}
		values = append(values, strconv.FormatFloat(v, 'g', 12, 64))
	}
	return values, nil
}

// gridOf lists every choice of a value from each axis, the first axis changing slowest.
func gridOf(axes []Axis, runs int) ([][]string, error) {
	size := 1.0
	for _, axis := range axes {
		size *= float64(len(axis.Values))
	}
	if size > limits.Variants || size*float64(runs) > limits.Runs {
		return nil, &document.Error{
			Source: "the grid",
			Message: fmt.Sprintf("it has %.0f points of %d runs, over the limit of %d points or %d runs; "+
				"make it coarser", size, runs, limits.Variants, limits.Runs),
		}
	}
	points := [][]string{nil}
	for _, axis := range axes {
		var longer [][]string
		for _, point := range points {
			for _, value := range axis.Values {
				longer = append(longer, append(slices.Clone(point), value))
			}
		}
		points = longer
	}
	return points, nil
}

// variant reads the scenario with the overrides. One of a learner's key holds for both players.
func variant(source scenario.Source, overrides ...string) (*scenario.Scenario, error) {
	root := source.Tree.Root()
	var all []string
	for _, override := range overrides {
		key, value, _ := strings.Cut(override, "=")
		keys := []string{key}
		if key == "learner.rule" && text.Fold(value) != text.Fold(root.Get("learner").Get("rule").Text("")) {
			all, keys = append(all, "learner.options=null"), append(keys, "learner.options")
		}
		all = append(all, override)
		for k, player := range root.Get("players").Items() {
			if !strings.HasPrefix(key, "learner.") || !player.Get("learner").Given() {
				continue
			}
			for _, shadowed := range keys {
				all = append(all, fmt.Sprintf("players.%d.learner.%s=null", k, strings.Split(shadowed, ".")[1]))
			}
		}
	}
	changed, err := source.With(all...)
	if err != nil {
		return nil, err
	}
	return changed.Read(scenario.ForRun)
}

func overridesOf(axes []Axis, point []string) (overrides []string) {
	for i, axis := range axes {
		overrides = append(overrides, axis.Key+"="+point[i])
	}
	return overrides
}
