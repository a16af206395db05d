nfpm := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
govulncheck := golang.org/x/vuln/cmd/govulncheck@v1.10.0

PREFIX ?= /usr/local
VERSION ?= $(patsubst v%,%,$(or $(shell git describe --tags --match 'v*' 2>/dev/null),0.0.0-g$(shell git rev-parse --short HEAD)))
ARCHES ?= amd64 arm64

.PHONY: build/manual generate-docs install dist test-packages govulncheck

# belay with the commands that write its reference, man pages, completions and units.
build/manual:
	$(GO_BUILD) -tags manual -o $@ ./cmd/belay

generate: generate-docs

generate-docs: build/manual
	env -i $< write-docs docs

install: build build/manual
	.ci/packaging/stage '$(DESTDIR)$(abspath $(PREFIX:~/%=$(HOME)/%))' '$(abspath $(PREFIX:~/%=$(HOME)/%))' bin/belay

dist: $(call tool,nfpm) build/manual
	.ci/packaging/dist $< $(VERSION) $(ARCHES)

# Needs dpkg, rpm and systemd.
test-packages: dist
	.ci/packaging/check

govulncheck: $(call tool,govulncheck)
	$< $(if $(VULNDB),-db $(VULNDB)) ./...
