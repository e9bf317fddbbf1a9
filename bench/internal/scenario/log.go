package scenario

import (
	"math"
	"slices"

	"github.com/lqgames/pace/bench/internal/document"
)

// Log says how to read recorded trials.
type Log struct {
	// Columns maps what a fit looks for, such as t or a state's name, to the log's column.
	// For a set-point it may be a number.
	Columns map[string]string `json:"columns,omitempty"`
	// Names names the columns of a matrix, or of a table that has no header, in order.
	Names []string `json:"names,omitempty"`
	// Variable chooses the matrix or struct of a MAT or NPZ file that holds the log.
	Variable string `json:"variable,omitempty"`
	// Ignore lists what is taken as not logged, though it has a column.
	Ignore []string `json:"ignore,omitempty"`
	// Late is the number of rows by which an input is logged after it acted. A negative number is early.
	Late map[string]int `json:"late,omitempty"`
	// PlantActsOn is OnState or OnError. Where it is empty, the data decide.
	PlantActsOn string `json:"plant_acts_on,omitempty"`
	// Horizon is RecedingHorizon or FixedHorizon, for a nonlinear game. Where it is empty, the data decide.
	Horizon string `json:"horizon,omitempty"`
}

// The two readings of a horizon: the players look that far ahead of every row, or of each trial's first row.
const (
	RecedingHorizon = "receding"
	FixedHorizon    = "fixed"
)

// The two readings of a reference r: the plant moves by A·x, or by A·(x − r).
const (
	OnState = "state"
	OnError = "error"
)

// maxLate bounds Log.Late.
const maxLate = 1000

// Logging returns how to read recorded trials, also where the scenario says nothing of it.
func (s *Scenario) Logging() Log {
	if s.Log == nil {
		return Log{}
	}
	return *s.Log
}

func (s *Scenario) readLog(v document.Value) {
	v.Only("columns", "names", "variable", "ignore", "late", "plant_acts_on", "horizon")
	if !v.Given() || v.Err() != nil {
		return
	}
	s.Log = &Log{Columns: map[string]string{}, Late: map[string]int{}, Variable: v.Get("variable").Text("")}
	roles := s.Roles()
	columns := v.Get("columns").Only(roles...)
	for _, role := range roles {
		if column := columns.Get(role); column.Given() {
			s.Log.Columns[role] = column.Text("")
		}
	}
	for _, name := range v.Get("names").Items() {
		s.Log.Names = append(s.Log.Names, name.Text(""))
	}
	for _, role := range v.Get("ignore").Items() {
		s.Log.Ignore = append(s.Log.Ignore, role.Choice("", roles))
	}
	if reading := v.Get("plant_acts_on"); reading.Given() {
		s.Log.PlantActsOn = reading.Choice("", []string{OnState, OnError})
	}
	if horizon := v.Get("horizon"); horizon.Given() && s.Nonlinear == nil {
		horizon.Failf("this key is for a scenario with dynamics; leave it out")
	} else if horizon.Given() {
		s.Log.Horizon = horizon.Choice("", []string{RecedingHorizon, FixedHorizon})
	}
	var inputs []string
	for _, player := range s.Players {
		inputs = slices.Concat(inputs, player.InputNames())
	}
	late := v.Get("late").Only(inputs...)
	for _, input := range inputs {
		rows := late.Get(input).Number(0)
		if rows != math.Trunc(rows) || math.Abs(rows) > maxLate {
			late.Get(input).Failf("it must be a whole number of rows from -%d to %[1]d", maxLate)
		} else if rows != 0 {
			s.Log.Late[input] = int(rows)
		}
	}
}
