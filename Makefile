GO_BUILD := CGO_ENABLED=0 go build

# Tools are pinned here and built once, outside go.mod.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/belay-tools
golangci-lint := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.13.2
oapi-codegen := github.com/oapi-codegen/oapi-codegen/v2/cmd/oapi-codegen@v2.9.0
buf := github.com/bufbuild/buf/cmd/buf@v1.72.0
protoc-gen-go := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
protoc-gen-go-grpc := google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
tool = $(TOOLS)/$(1)@$(lastword $(subst @, ,$($(1))))/$(1)

.PHONY: build test demo lint generate generate-client generate-proto

build:
	$(GO_BUILD) -o bin/belay ./cmd/belay

# The race detector needs a C compiler; the tests run without one too.
RACE ?= $(if $(shell command -v cc),-race)
# SQLite, translated from C, is far slower under it and is not ours to check.
# Leave out no package with generic code: the linker may pick its copies, and races are then made up.
SPARE_SQLITE := -gcflags='modernc.org/...=-d=checkptr=0' -gcflags='modernc.org/sqlite/lib=-race=false -d=checkptr=0'
# These make thousands of calls, one at a time. The race detector would only make them four times as slow.
STEPWISE := ^(TestModel|TestEveryOperation|TestACrashLeaves|TestAllOnAll)
# Nor has sdk/spec a goroutine for it to check.
# Most tests wait for processes, so more run at once than there may be cores.
test:
	GORACE=atexit_sleep_ms=0 go test -p 4 -parallel 6 $(RACE) $(if $(RACE),$(SPARE_SQLITE)) -skip '$(STEPWISE)' $$(go list ./... | grep -v /sdk/spec)
	CGO_ENABLED=0 go test ./sdk/spec/...
	CGO_ENABLED=0 go test -run '$(STEPWISE)' ./daemon/core ./daemon/api

demo: build
	BELAY=$(CURDIR)/bin/belay examples/demo.sh

lint: $(call tool,golangci-lint)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	CGO_ENABLED=0 go vet ./...
	CGO_ENABLED=0 $< run --allow-serial-runners

generate: generate-client generate-proto

generate-client: $(call tool,oapi-codegen)
	mkdir -p build
	CGO_ENABLED=0 go run ./daemon/api/clientspec >build/client-openapi.json
	cd sdk/client && $< -config oapi-codegen.yaml ../../build/client-openapi.json

generate-proto: $(call tool,buf) $(call tool,protoc-gen-go) $(call tool,protoc-gen-go-grpc)
	cd sdk/proto && PATH="$(dir $(word 2,$^)):$(dir $(word 3,$^)):$$PATH" $< generate

$(TOOLS)/%:
	CGO_ENABLED=0 GOBIN=$(@D) go install $($(@F))

include $(wildcard .ci/*.mk)
