.PHONY: mutants

# To try one: make mutants RUN=fairness
mutants:
	CGO_ENABLED=0 go test ./cmd/belay/e2e/mutants -run "TestEachFaultIsCaught/$$RUN" -count=1 -v -timeout 120m -mutate
