// Command tracking writes the logs of a simulated study, for the walk-through in docs/fit.md.
//
// Three participants each follow a moving target for eight trials. They react late, and weigh the position's error
// more with practice. The logs hold what a screen would: the cursor in whole pixels, and no velocity or force.
package main

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/mat"

	"github.com/lqgames/pace/losses"
	"github.com/lqgames/pace/riccati"
)

const (
	participants, trials = 3, 8
	rate, rows           = 60, 1200 // frames a second, and in a trial
	delayRows            = 9
	pixel                = 0.025 // cm
	motorNoise           = 3     // cm/s²
	velocityWeight       = 4
)

// positionWeight is the true Q[1,1]. Participants and trials count from 1.
func positionWeight(participant, trial int) float64 {
	return float64(20+20*participant) * (1 - 0.6*math.Exp(-float64(trial-1)/2))
}

// target is a sum of sines, which a participant cannot foresee.
func target(time, phase float64) (position, speed float64) {
	for i, frequency := range []float64{0.7, 1.7, 3.1} {
		sin, cos := math.Sincos(frequency*time + phase*float64(i+1))
		position, speed = position+3*sin/frequency, speed+3*cos
	}
	return position, speed
}

func writeTrial(out *bytes.Buffer, participant, trial int, random *rand.Rand) error {
	a, b := mat.NewDense(2, 2, []float64{0, 1, 0, -0.5}), mat.NewDense(2, 1, []float64{0, 1})
	q := mat.NewDiagDense(2, []float64{positionWeight(participant, trial), velocityWeight})
	lqr, err := riccati.Nash(riccati.Game{A: a, Players: []riccati.Player{{B: b, Q: q}}}, nil)
	if err != nil {
		return err
	}
	phi, g, err := losses.Plant{A: a, Dt: 1.0 / rate}.Discretise()
	if err != nil {
		return err
	}
	x, phase := mat.NewVecDense(2, nil), 2*math.Pi*random.Float64()
	var intended []float64
	for row := range rows {
		time := float64(row) / rate
		position, speed := target(time, phase)
		cursor := pixel * math.Round(x.AtVec(0)/pixel)
		fmt.Fprintf(out, "P%d,%d,%.9f,%.3f,%.4f,%.4f\n", participant, trial, time, cursor, position, speed)

		gain := lqr.K[0].RawRowView(0)
		intended = append(intended, gain[0]*(position-x.AtVec(0))+gain[1]*(speed-x.AtVec(1)))
		force := intended[max(row-delayRows, 0)] + motorNoise*random.NormFloat64()
		x.MulVec(phi, mat.VecDenseCopyOf(x))
		x.AddScaledVec(x, force, g.ColView(1))
	}
	return nil
}

// simulate writes a file for each participant into the folder.
func simulate(folder string, seed uint64) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(seed, 1))
	for participant := 1; participant <= participants; participant++ {
		out := bytes.NewBufferString("participant,trial,t,cursor,target,target_speed\n")
		for trial := 1; trial <= trials; trial++ {
			if err := writeTrial(out, participant, trial, random); err != nil {
				return err
			}
		}
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprintf("P%d.csv", participant)), out.Bytes(), 0o666); err != nil {
			return err
		}
	}
	return nil
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: tracking FOLDER")
	}
	if err := simulate(os.Args[1], 1); err != nil {
		log.Fatal(err)
	}
}
