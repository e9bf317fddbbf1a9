package study

import (
	"math"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/present"
	"github.com/lqgames/pace/bench/internal/report"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// curve returns one quantile of a player's error, or of its first parameter, over time.
func (s Summary) curve(sc *scenario.Scenario, player int, parameter bool, quantile int) (times, values []float64) {
	for moment := range moments {
		v := s.quantiles[s.layout.curveColumn(player, parameter, moment)][quantile]
		if !parameter {
			v = max(v, present.SmallestError)
		}
		times, values = append(times, float64(momentStep(sc, moment))*sc.Dt), append(values, v)
	}
	return times, values
}

// addBands draws the median and the bands from each given lower quantile to its mirror.
func (s Summary) addBands(
	panel *report.Panel, sc *scenario.Scenario, player int, parameter bool, series report.Series, lowers ...int,
) {
	series.X, series.Y = s.curve(sc, player, parameter, median)
	panel.Series = append(panel.Series, series)
	top := 0.0
	for _, v := range series.Y {
		if !math.IsInf(v, 1) {
			top = max(top, v)
		}
	}
	for _, lower := range lowers {
		_, low := s.curve(sc, player, parameter, lower)
		_, high := s.curve(sc, player, parameter, 2*median-lower)
		for i, v := range high {
			// A band that takes in lost runs has no top, and is drawn well above the rest.
			if math.IsInf(v, 1) {
				high[i] = 10 * top
			}
		}
		panel.Bands = append(panel.Bands, report.Band{X: series.X, Low: low, High: high, Colour: series.Colour})
	}
}

// subject is a player or an unknown whose estimate a study follows.
type subject struct {
	PlayerSummary
	index int
	title string
}

// subjects lists the players of which there is anything to learn, and then the unknowns.
func (s Summary) subjects(sc *scenario.Scenario) (subjects []subject) {
	for k, player := range s.Players {
		if loop.ParameterNames(sc, k) != nil {
			subjects = append(subjects, subject{player, k, "Cost of " + player.Name})
		}
	}
	for _, unknown := range s.Unknowns {
		subjects = append(subjects, subject{unknown, s.layout.unknown(unknown.Name), "The unknown " + unknown.Name})
	}
	return subjects
}

func (s subject) errorPanel() report.Panel {
	return report.Panel{Title: s.title, XLabel: present.TimeAxis, YLabel: "relative error", LogY: true, PercentY: true}
}
