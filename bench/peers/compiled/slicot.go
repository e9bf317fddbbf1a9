//go:build linux

package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/internal/matrix"
)

// slicot is the running timer program. Its source describes the requests.
type slicot struct {
	process  *exec.Cmd
	requests io.WriteCloser
	answers  io.Reader
}

func startSLICOT(path string) (s slicot, err error) {
	s.process = exec.Command(path)
	s.process.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1")
	s.process.Stderr = os.Stderr
	if s.requests, err = s.process.StdinPipe(); err != nil {
		return s, err
	}
	if s.answers, err = s.process.StdoutPipe(); err != nil {
		return s, err
	}
	return s, s.process.Start()
}

func (s slicot) stop() error {
	if err := s.requests.Close(); err != nil {
		return err
	}
	return s.process.Wait()
}

// solve returns SLICOT's solution, and the processor time of one solve.
func (s slicot) solve(p problem, repeats int) (*mat.Dense, float64, error) {
	n, _ := p.a.Dims()
	request := slices.Concat([]float64{float64(p.equation), float64(n), float64(repeats)},
		matrix.Flat(p.a.T()), matrix.Flat(matrix.Mul(p.b, p.b.T())), matrix.Flat(p.q))
	if err := binary.Write(s.requests, binary.NativeEndian, request); err != nil {
		return nil, 0, fmt.Errorf("asking SLICOT: %w", err)
	}
	answer := make([]float64, 2+n*n)
	if err := binary.Read(s.answers, binary.NativeEndian, answer); err != nil {
		return nil, 0, fmt.Errorf("reading SLICOT's answer: %w", err)
	}
	if answer[0] != 0 {
		return nil, 0, fmt.Errorf("SLICOT failed with status %g", answer[0])
	}
	return mat.NewDense(n, n, answer[2:]), answer[1], nil
}
