#!/bin/bash
# Runs one shard of a study in each task of a job array. The output folder must be on a shared file system.
#
#   job=$(sbatch --parsable --array=1-8 study.sbatch montecarlo steering --runs 5000 --guess 0:10 --out study)
#   sbatch --dependency=afterany:$job --wrap 'pace merge study'
#
# Submit the same line again to resume: finished runs are kept. PACE names the command, if it is not on the PATH.
#SBATCH --job-name=pace
#SBATCH --array=1-8
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=pace-%A_%a.log
set -euo pipefail

# pace reads its shard from the array's variables.
exec "${PACE:-pace}" "$@" --workers "${SLURM_CPUS_PER_TASK:-1}"
