.PHONY: test-browser test-mcp-client

# Needs chromium on PATH. SCREENSHOTS=DIR keeps a picture of each page, light and dark.
test-browser:
	CGO_ENABLED=0 go test -count=1 -tags browser ./cmd/belay/e2e/browser

MCP_VERSION := 2.3.0
MCP_VENV := $(TOOLS)/python-mcp@$(MCP_VERSION)

test-mcp-client: $(MCP_VENV)/complete
	MCP_PYTHON=$(MCP_VENV)/bin/python CGO_ENABLED=0 go test -count=1 -tags clients -run TestOfficialPythonClient ./cmd/belay/mcp

$(MCP_VENV)/complete:
	python3 -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check mcp==$(MCP_VERSION)
	touch $@
