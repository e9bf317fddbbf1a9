// Package serve lets another program step one agent, by lines of JSON. docs/protocol.md describes them.
//
// Every line that is read gets exactly one line in reply, so a caller can always block on its read.
// A request that cannot be met gets an error, and the agent goes on.
package serve

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/lqgames/pace/bench/internal/crash"
	"github.com/lqgames/pace/bench/internal/limits"
	"github.com/lqgames/pace/bench/internal/scenario"
)

// protocolFormat is the version of the protocol.
const protocolFormat = 1

// longestLine bounds a request. It holds a cost of the largest size, at 32 bytes a number.
const longestLine = 1<<16 + 32*limits.LearningStates*limits.LearningStates

// Greeting is the first line that the agent writes.
type Greeting struct {
	Format int `json:"format"`
	// Player is the one that the agent plays, among the Players.
	Player  string   `json:"player"`
	Players []string `json:"players"`
	// States and Inputs name the entries of x and u.
	States   []string `json:"states"`
	Inputs   []string `json:"inputs"`
	Dt       float64  `json:"dt"`
	Warnings []string `json:"warnings,omitempty"`
}

// Reply answers one request.
type Reply struct {
	// ID repeats the request's.
	ID    json.RawMessage `json:"id,omitempty"`
	Error string          `json:"error,omitempty"`
	// U is the input for the request's state.
	U []float64 `json:"u,omitempty"`
	*Beliefs
}

// Server is one agent behind the protocol.
type Server struct {
	greeting Greeting
	scenario *scenario.Scenario
	player   player
	u        []float64
	// The next state is that many steps after the start, which is the last time that a request gave.
	start float64
	steps int
}

// New starts player self of the scenario.
func New(s *scenario.Scenario, self int) (*Server, error) {
	p, err := newPlayer(s, self)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Players[self].Name, err)
	}
	greeting := Greeting{
		Format: protocolFormat, Player: s.Players[self].Name, States: s.States, Inputs: s.Players[self].InputNames(),
		Dt: s.Dt, Warnings: s.Warnings,
	}
	for _, other := range s.Players {
		greeting.Players = append(greeting.Players, other.Name)
	}
	return &Server{greeting: greeting, scenario: s, player: p, u: make([]float64, len(greeting.Inputs))}, nil
}

// Serve greets, and then answers each line until the input ends.
func (s *Server) Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	reader, encoder := bufio.NewReaderSize(in, longestLine), json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(s.greeting); err != nil {
		return err
	}
	for {
		line, err := reader.ReadSlice('\n')
		tooLong := errors.Is(err, bufio.ErrBufferFull)
		for errors.Is(err, bufio.ErrBufferFull) {
			_, err = reader.ReadSlice('\n')
		}
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return err
		}
		// Some shells and editors start their text with a byte order mark.
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff")))
		var reply Reply
		switch {
		case tooLong:
			s.player.Jump()
			reply.Error = fmt.Sprintf("the line is over the limit of %d bytes; send one request a line", longestLine)
		case len(line) > 0:
			reply = s.answer(ctx, line)
		case ended:
			return nil
		default:
			continue
		}
		if err := send(encoder, reply); err != nil {
			return err
		}
	}
}

func send(encoder *json.Encoder, reply Reply) error {
	err := encoder.Encode(reply)
	if errors.As(err, new(*json.UnsupportedValueError)) {
		return encoder.Encode(Reply{ID: reply.ID, Error: "the answer is not finite; check the loop's stability"})
	}
	return err
}

func (s *Server) answer(ctx context.Context, line []byte) (reply Reply) {
	defer func() {
		if cause := recover(); cause != nil {
			reply = Reply{ID: reply.ID, Error: "a fault in pace or in a registered extension: " + crash.Describe(cause)}
		}
	}()
	request, err := parse(line, len(s.greeting.States), len(s.u))
	reply.ID = request.id
	if err == nil {
		err = s.do(ctx, request, &reply)
	}
	if err != nil {
		// The request may have held a sample, and the next must not seem to follow the one before it.
		s.player.Jump()
		return Reply{ID: request.id, Error: err.Error()}
	}
	return reply
}

func (s *Server) do(ctx context.Context, r request, reply *Reply) error {
	if err := s.player.prepare(r); err != nil {
		return err
	}
	if r.jump {
		s.player.Jump()
	}
	if r.time != nil {
		s.start, s.steps = r.time[0], 0
	}
	if r.x != nil {
		time := s.start + s.scenario.TimeOf(s.steps)
		s.steps++
		if err := s.player.act(ctx, s.u, r, time); err != nil {
			return err
		}
		reply.U = s.u
	}
	if r.beliefs {
		reply.Beliefs = s.beliefs()
	}
	return nil
}

func (s *Server) beliefs() *Beliefs {
	b := &Beliefs{Unknowns: map[string]Unknown{}}
	for _, name := range s.greeting.Players {
		b.Players = append(b.Players, Belief{Name: name})
	}
	s.player.describe(b)
	b.Health = s.player.Health()
	var last error
	b.FailedSolves, last = s.player.Failures()
	if last != nil {
		b.LastFailure = last.Error()
	}
	return b
}
