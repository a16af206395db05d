apidiff := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

.PHONY: test-release

# Needs the git history. To run a part: make test-release RUN=sdk
test-release: $(call tool,apidiff)
	CGO_ENABLED=0 go test -count=1 -parallel 6 -run 'TestReleases/.*/$(RUN)' ./cmd/belay/e2e/release -builds $(TOOLS) -apidiff $<
