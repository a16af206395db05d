package release

import (
	"strings"
	"testing"
)

const document = `{"paths": {"/jobs": {"post": {
	"operationId": "create_job",
	"parameters": [{"name": "limit", "in": "query", "schema": {"type": "integer"}}],
	"requestBody": {"content": {"json": {"schema": {"$ref": "#/components/schemas/Ask"}}}},
	"responses": {"200": {"content": {"json": {"schema": {"type": "array", "items": {"$ref": "#/components/schemas/Job"}}}}}}}}},
"components": {"schemas": {
	"Ask": {"type": "object", "required": ["name"], "additionalProperties": false,
		"properties": {"name": {"type": "string"}, "mode": {"type": "string", "enum": ["a", "b"]}}},
	"Job": {"type": "object", "required": ["id"],
		"properties": {"id": {"type": "integer"}, "state": {"enum": ["on"]}, "child": {"$ref": "#/components/schemas/Job"}}}}}}`

func wantBreak(t *testing.T, old, now surface, change, want string) {
	t.Helper()
	if got := strings.Join(breaks(old, now), "; "); !strings.HasSuffix(got, want) || strings.Contains(got, "; ") || (got == "") != (want == "") {
		t.Errorf("%s: got %q, want %q", change, got, want)
	}
}

func TestBreaksInADocument(t *testing.T) {
	read := func(text string) surface {
		s := surface{}
		must(t, s.addRoutes([]byte(text)))
		return s
	}
	for _, c := range []struct{ from, to, want string }{
		{`Job"`, `Task"`, ""},
		{`"mode":`, `"more": {"type": "object", "required": ["x"], "properties": {"x": {}}}, "mode":`, ""},
		{`"name": {"type": "string"}`, `"name": {"type": ["string", "array"]}`, ""},
		{`"schema": {"type": "integer"}`, `"schema": {"type": "number"}`, ""},
		{`["a", "b"]`, `["a", "b", "c"]`, ""},
		{`["on"]`, `["on", "off"]`, ""},
		{`["name"]`, `[]`, ""},
		{`"post"`, `"put"`, "route POST /jobs is gone"},
		{`create_job`, `add_job`, "from [create_job] to [add_job]"},
		{`"limit"`, `"most"`, "query parameter limit is gone"},
		{`"in": "query"`, `"in": "query", "required": true`, "limit is now required"},
		{`"schema": {"type": "integer"}`, `"schema": {"type": "string"}`, "limit has changed its type from [integer] to [string]"},
		{`"200"`, `"201"`, "reply 200 is gone"},
		{`"mode":`, `"kind":`, "request json.mode is gone"},
		{`["name"]`, `["name", "mode"]`, "json.mode is now required"},
		{`["a", "b"]`, `["a"]`, `values from ["a" "b"] to ["a"]`},
		{`"name": {"type": "string"}`, `"name": {"type": "string", "enum": ["x"]}`, `values from [] to ["x"]`},
		{`"state":`, `"status":`, "json[].state is gone"},
		{`["id"]`, `[]`, "json[].id may now be left out"},
		{`"id": {"type": "integer"}`, `"id": {"type": ["integer", "null"]}`, "from [integer] to [integer null]"},
	} {
		if !strings.Contains(document, c.from) {
			t.Fatalf("the document has no %s", c.from)
		}
		wantBreak(t, read(document), read(strings.ReplaceAll(document, c.from, c.to)), c.to, c.want)
	}
}

func TestBreaksInOutput(t *testing.T) {
	read := func(text string) surface {
		s := surface{}
		s.addJSON("$", []byte(text))
		return s
	}
	for text, want := range map[string]string{
		`{"jobs": [{"id": 7, "why": "", "more": 1}], "note": "x"}`: "",
		`{"jobs": [{"id": 1}], "note": null}`:                      "$.jobs[].why is gone",
		`{"jobs": [{"id": "1", "why": ""}], "note": null}`:         "$.jobs[].id has changed its type from [number] to [string]",
		`{"jobs": [{"id": null, "why": ""}], "note": null}`:        "$.jobs[].id has changed its type from [number] to []",
		`{"note": null}`: "$.jobs is gone",
		`Done. {}`:       "$ is gone",
	} {
		wantBreak(t, read(`{"jobs": [{"id": 1}, {"id": 2, "why": "lost"}], "note": null}`), read(text), text, want)
	}
}
