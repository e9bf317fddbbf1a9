package scenario

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/lqgames/pace/bench/internal/document"
	"github.com/lqgames/pace/bench/internal/text"
)

// ReadAgent reads the scenario for one player in a loop of the user's, and returns that player's index.
// The player is given by its name, or by its position from 0.
//
// What only a simulation needs may be missing: x0, duration, and the true values of what the player learns.
// Guesses stand in for those.
func (source Source) ReadAgent(player string) (*Scenario, int, error) {
	source.ownLoop = true
	s, err := source.Read(ForRun)
	if err != nil {
		return nil, 0, err
	}
	var names []string
	for _, p := range s.Players {
		names = append(names, p.Name)
	}
	self := slices.IndexFunc(names, func(name string) bool { return text.Fold(name) == text.Fold(player) })
	if k, err := strconv.Atoi(player); self < 0 && err == nil && k >= 0 && k < len(names) {
		self = k
	}
	if self < 0 {
		message := fmt.Sprintf("there is no player %q; %s", text.Shorten(player), text.Suggest(player, names))
		return nil, 0, &document.Error{Source: source.Name, Message: message}
	}
	root := source.Tree.Root()
	if s.Players[self].Fixed() {
		root.Get("players").Items()[self].Get("gain").Failf("a player with a fixed gain is no agent; remove the key")
	}
	for k, item := range root.Get("players").Items() {
		if p := &s.Players[k]; p.Q == nil && p.Learned() {
			if k == self || s.LearnerOf(self).Method == "oracle" {
				item.Get("q").Need("the state cost Q, which this agent must know")
			}
			p.Q = p.Guess
		}
	}
	for _, unknown := range s.Unknowns() {
		if s.Knows(self, unknown.Name) || s.LearnerOf(self).Method == "oracle" {
			root.Get("parameters").Exact(unknown.Name).Get("value").Need("the true value, which this agent must know")
		}
	}
	return s, self, root.Err()
}
