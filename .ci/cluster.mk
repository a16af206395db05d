.PHONY: test-cluster

# Needs root. To run a part: make test-cluster RIGS=slurm RUN=TestSlurm/preemption
test-cluster:
	.ci/test-cluster
