package serve

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lqgames/pace/bench/internal/loop"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// talk sends the text to a player of hri, and returns the replies after the greeting.
func talk(t testing.TB, player, requests string, overrides ...string) (replies []Reply) {
	source, err := scenario.Open("hri", overrides...)
	require.NoError(t, err)
	s, self, err := source.ReadAgent(player)
	require.NoError(t, err)
	server, err := New(s, self)
	require.NoError(t, err)
	var out bytes.Buffer
	require.NoError(t, server.Serve(strings.NewReader(requests), &out))
	for _, line := range slices.Collect(strings.Lines(out.String()))[1:] {
		var reply Reply
		require.NoError(t, json.Unmarshal([]byte(line), &reply), line)
		replies = append(replies, reply)
	}
	return replies
}

func TestAServedAgentPlaysAsInARunWithoutThePeersCost(t *testing.T) {
	s, err := scenario.Load("hri", scenario.ForRun, "duration=2.5")
	require.NoError(t, err)
	var requests strings.Builder
	var want [][]float64
	trial := 1
	result, err := loop.Run(t.Context(), s, loop.Options{Watch: func(row *loop.Row) error {
		fmt.Fprintf(&requests, `{"x": [%v, %v], "jump": %v}`+"\r\n", row.X[0], row.X[1], row.Trial != trial)
		want, trial = append(want, slices.Clone(row.U[1])), row.Trial
		return nil
	}})
	require.NoError(t, err)
	replies := talk(t, "robot", requests.String()+`{"beliefs": true}`, "players.human.q=null", "x0=null",
		"duration=null")
	require.Len(t, replies, len(want)+1)
	for i, u := range want {
		require.Equal(t, u, replies[i].U, i)
	}
	require.Equal(t, result.Players[0].QEstimate, replies[len(want)].Players[0].QEstimate)
}

func TestEachBadLineGetsOneErrorAndTheAgentGoesOn(t *testing.T) {
	for want, line := range map[string]string{
		"no JSON object":     `{"x": [NaN, 0]}`,
		"length is 3":        `{"x": [1, 2, 3]}`,
		"finite numbers":     `{"x": [null, 0]}`,
		`did you mean "jump`: `{"jupm": true}`,
		"true or false":      `{"jump": "yes"}`,
		"not symmetric":      `{"cost": [[1, 2], [3, 4]]}`,
		"not finite":         `{"x": [1e308, 1e308], "cost": [[1e4, 0], [0, 1e4]]}`,
		"over the limit":     strings.Repeat(" 1", 2*longestLine),
	} {
		replies := talk(t, "1", line+"\n\n"+`{"id": "next", "x": [[1], [0]]}`+"\n")
		require.Len(t, replies, 2)
		require.Contains(t, replies[0].Error, want)
		require.Nil(t, replies[0].U)
		require.Equal(t, `"next"`, string(replies[1].ID))
		require.Negative(t, replies[1].U[0])
	}
}

func TestANewCostChangesTheInputAtOnce(t *testing.T) {
	replies := talk(t, "robot", `{"x": [1, 0]}`+"\n"+`{"x": [1, 0], "jump": true, "cost": [[7500, 0], [0, 50]]}`)
	require.InEpsilon(t, 10, replies[1].U[0]/replies[0].U[0], 0.01, "the position's gain is the root of its weight")
}

func TestAnAgentNeedsItsOwnCostAndARealName(t *testing.T) {
	source, err := scenario.Open("hri", "players.robot.q=null")
	require.NoError(t, err)
	_, _, err = source.ReadAgent("robot")
	require.ErrorContains(t, err, "this agent must know")
	_, _, err = source.ReadAgent("robbot")
	require.ErrorContains(t, err, `did you mean "robot"`)
}

func FuzzRequest(f *testing.F) {
	f.Add(`{"id": 1, "x": [1, 0], "jump": true, "cost": [[1, 0], [0, 1]], "beliefs": 1}`)
	f.Fuzz(func(t *testing.T, line string) {
		for _, reply := range talk(t, "robot", line) {
			require.NotContains(t, reply.Error, "a fault in pace")
		}
	})
}
