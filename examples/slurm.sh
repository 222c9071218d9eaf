#!/usr/bin/env bash
# One rank for each GPU of four nodes. Needs a build with -DMASGA_MPI=ON.
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --gpus-per-node=2
#SBATCH --cpus-per-task=8
#SBATCH --time=02:00:00

# --max-time ends the run, with its result so far, before Slurm does. Submitting the script again
# resumes from the checkpoint, with any number of ranks.
srun masga estimate data.csv --rel-eps 1e-4 --threads "$SLURM_CPUS_PER_TASK" \
  --max-time 7000 --checkpoint run.checkpoint --json result.json
