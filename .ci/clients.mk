.PHONY: clients test-clients

# Python and TypeScript clients, in build/clients. They are not committed.
clients: build
	.ci/clients/generate

# To run one: make test-clients RUN=torc
test-clients: clients
	CLIENT_TOOLS=$$(.ci/clients/tools) CGO_ENABLED=0 go test -tags clients -count 1 -run 'TestClients/$(RUN)' ./cmd/belay/e2e/clients
