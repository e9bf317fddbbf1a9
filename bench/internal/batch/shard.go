package batch

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxShards = 100_000

// Shard is every Count-th job, from the Index-th. The index counts from 1.
type Shard struct{ Index, Count int }

// Whole is all the jobs.
var Whole = Shard{1, 1}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Share returns how many of that many jobs are the shard's.
func (s Shard) Share(jobs int) int { return (jobs + s.Count - s.Index) / s.Count }

// Check reports a shard that cannot exist.
func (s Shard) Check() error {
	if s.Index < 1 || s.Index > s.Count || s.Count > maxShards {
		return fmt.Errorf("it is %v, and must be i/n with i from 1 to n and n up to %d", s, maxShards)
	}
	return nil
}

// ParseShard reads "i/n", or "off" for all the jobs.
func ParseShard(text string) (Shard, error) {
	if slices.Contains([]string{"off", "none", "all"}, strings.ToLower(text)) {
		return Whole, nil
	}
	first, second, _ := strings.Cut(text, "/")
	index, _ := strconv.Atoi(first) // zero is refused below
	count, _ := strconv.Atoi(second)
	if (Shard{index, count}).Check() != nil {
		return Whole, fmt.Errorf("--shard is %q; write i/n, with i from 1 to n and n up to %d, or off", text, maxShards)
	}
	return Shard{index, count}, nil
}

// SlurmTask is the variable that Slurm sets in each task of a job array.
const SlurmTask = "SLURM_ARRAY_TASK_ID"

// SlurmShard returns the shard of a task in a Slurm job array, and the whole outside one.
//
// A task knows its own index, the lowest, the highest and their count (slurm.schedmd.com/job_array.html).
// The step variable is no help: it is 1 for --array=1,3,5,7, and 2 for 1-3:2,4,7. So the shards stand at evenly
// spaced indices from the lowest to the highest. A task at any other index is refused, and no two share a shard.
func SlurmShard(getenv func(string) string) (Shard, error) {
	const cure = "give each task --shard i/n, or --shard off to run the whole study in it"
	if getenv(SlurmTask) == "" {
		return Whole, nil
	}
	var id, count, first, last int
	for i, value := range []*int{&id, &count, &first, &last} {
		name := "SLURM_ARRAY_TASK_" + []string{"ID", "COUNT", "MIN", "MAX"}[i]
		var err error
		if *value, err = strconv.Atoi(getenv(name)); err != nil || *value < 0 {
			return Whole, fmt.Errorf("this is a task of a Slurm job array, but %s is %q; %s", name, getenv(name), cure)
		}
	}
	if count > maxShards {
		return Whole, fmt.Errorf("the job array has %d tasks, over the limit of %d shards; %s", count, maxShards, cure)
	}
	step := max((last-first)/max(count-1, 1), 1)
	if first+(count-1)*step != last || id < first || id > last || (id-first)%step != 0 {
		return Whole, fmt.Errorf("the job array's %d tasks from %d to %d are not evenly spaced, "+
			"so task %d has no share; submit a range such as --array=1-%[1]d, or %[5]s",
			count, first, last, id, cure)
	}
	return Shard{(id-first)/step + 1, count}, nil
}
