.PHONY: chaos

FAULTS ?= 1000
SEED ?= 1
chaos:
	go test ./cmd/belay/e2e/chaos -run TestChaos -count=1 -parallel 4 -v -timeout 60m -faults $(FAULTS) -seed $(SEED)
