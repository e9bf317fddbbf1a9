package batch

import (
	"fmt"
	"strconv"
	"strings"
)

const maxShards = 100_000

// Shard is every Count-th job, from the Index-th. The index counts from 1.
type Shard struct{ Index, Count int }

// Whole is all the jobs.
var Whole = Shard{1, 1}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// ParseShard reads "i/n". With no text it reads a Slurm job array's variables, if there are any.
func ParseShard(text string, getenv func(string) string) (Shard, error) {
	if text == "" {
		return slurmShard(getenv)
	}
	first, second, _ := strings.Cut(text, "/")
	index, _ := strconv.Atoi(first) // zero is refused below
	count, _ := strconv.Atoi(second)
	if index < 1 || index > count || count > maxShards {
		return Whole, fmt.Errorf("--shard is %q; write i/n, with i from 1 to n and n up to %d", text, maxShards)
	}
	return Shard{index, count}, nil
}

func slurmShard(getenv func(string) string) (Shard, error) {
	if getenv("SLURM_ARRAY_TASK_ID") == "" {
		return Whole, nil
	}
	read := func(name string, fallback int) int {
		if value, err := strconv.Atoi(getenv("SLURM_ARRAY_TASK_" + name)); err == nil {
			return value
		}
		return fallback
	}
	id, count, first, step := read("ID", -1), read("COUNT", 0), read("MIN", 0), max(read("STEP", 1), 1)
	last := first + (count-1)*step
	if read("MAX", last) != last || id < first || id > last || count > maxShards {
		return Whole, fmt.Errorf("the job array is not an evenly spaced range, so its tasks cannot be numbered; give --shard i/n")
	}
	return Shard{(id-first)/step + 1, count}, nil
}
