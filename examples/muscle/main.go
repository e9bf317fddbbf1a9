// Command muscle is the whole pace command line, with one more prediction model: a human whose muscle lags.
// Copy this folder into a module of your own to start from it.
//
//	go run ./examples/muscle demo arm.csv
//	go run ./examples/muscle fit examples/muscle/arm.yaml arm.csv --from 2
//
// The first checks the model's derivatives, lets a robot learn with it, and logs the run. The second fits that log.
package main

import (
	"context"
	"log"
	"os"

	"github.com/lqgames/pace/bench/cli"
)

func init() { cli.RegisterModel("muscle", muscle) }

func main() {
	if len(os.Args) != 3 || os.Args[1] != "demo" {
		cli.Main()
	} else if err := demo(context.Background(), os.Stdout, os.Args[2]); err != nil {
		log.Fatal(err)
	}
}
