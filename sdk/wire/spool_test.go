package wire

import (
	"bytes"
	"reflect"
	"testing"
)

func TestSpoolOpensOnlyForItsOwnWorkerAndWorkflow(t *testing.T) {
	key := SpoolKey{Token: "token", WorkerKey: "worker"}
	spool := Spool{WorkflowID: 1, Final: true, Ended: []Report{{Key: 7, Cause: "exit", ExitCode: 1, StderrTail: "<a> & \u2028"}}}
	text, err := key.Seal(spool)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := key.Open(text, 1); err != nil || !reflect.DeepEqual(got, spool) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for name, c := range map[string]struct {
		key        SpoolKey
		text       []byte
		workflowID int64
	}{
		"another allocation": {SpoolKey{Token: "other", WorkerKey: "worker"}, text, 1},
		"another worker":     {SpoolKey{Token: "token", WorkerKey: "other"}, text, 1},
		"another workflow":   {key, text, 2},
		"changed":            {key, bytes.Replace(text, []byte(`"exit"`), []byte(`"ok"`), 1), 1},
		"cut short":          {key, text[:len(text)/2], 1},
		"unsigned":           {key, []byte(`{"spool": {"workflow_id": 1}}`), 1},
	} {
		if _, err := c.key.Open(c.text, c.workflowID); err == nil {
			t.Errorf("%s: it was believed", name)
		}
	}
}
