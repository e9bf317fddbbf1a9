package cli

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/lqgames/pace/bench/internal/outdir"
)

// gracePeriod is how long a command has to stop by itself after an interrupt, and to keep what it has finished.
const gracePeriod = 500 * time.Millisecond

// abandon ends a process whose command is inside a step that cannot be interrupted, such as
// the Schur form of a large matrix or a read from a pipe. Files appear whole or not at all, so nothing is damaged.
func abandon(args []string) {
	time.Sleep(gracePeriod)
	time.AfterFunc(gracePeriod, func() { os.Exit(1) }) // in case the output is blocked too
	outdir.RemoveUnfinished()
	fmt.Fprintln(os.Stderr, "pace: interrupted")
	if slices.Contains(args, "--json") {
		fmt.Println(`{"error":"interrupted","format":1}`)
	}
	os.Exit(1)
}
