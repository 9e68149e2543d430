#!/usr/bin/env bash
# Run one fem-territory command under Slurm, from a clone or from an Apptainer image:
#   sbatch docker/job.sbatch ~/fem-territory fit study.toml -o out
#   sbatch --ntasks=48 docker/job.sbatch fem-territory.sif fit study.toml -o out --bootstrap 200
# Options given to sbatch override these. A fit that runs out of time goes on when it is submitted again.
#SBATCH --job-name=fem-territory
#SBATCH --ntasks=6
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
set -euo pipefail

if [ $# -ge 2 ] && [ -x "$1/run" ]; then
  "$1/run" true # builds the environment if need be, which takes a network: better done before, on a login node
  program=("$1/run" fem-territory)
elif [ $# -ge 2 ] && [ -e "$1" ]; then
  program=(apptainer run "$1")
else
  echo "usage: sbatch job.sbatch CLONE_OR_IMAGE COMMAND [ARGUMENTS...]" >&2
  exit 2
fi
shift

# The environment's MPICH speaks PMI-2's wire, and not PMIx's.
exec srun --mpi=pmi2 --kill-on-bad-exit "${program[@]}" "$@"
