.PHONY: bench

# make bench BENCH='-only short -runs 5' picks cases. The slurm case needs RIG_SLURM_CONF.
bench: build
	$(GO_BUILD) -o bin/belay-bench ./cmd/belay-bench
	bin/belay-bench $(BENCH)
