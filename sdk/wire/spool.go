package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
)

// SpoolFolder holds, inside the output folder, the results that workers could not deliver.
const SpoolFolder = "spool"

// Spool is what a worker has to say of one workflow to a daemon that it cannot reach.
type Spool struct {
	WorkflowID  int64         `json:"workflow_id"`
	Ended       []Report      `json:"ended,omitempty"`
	EndedChores []ChoreReport `json:"ended_chores,omitempty"`
	// Final is true once the worker has left. An attempt that it has not reported then never reached it.
	Final bool `json:"final,omitempty"`
}

// SpoolKey signs one worker's spools. Only that worker and its daemon know it.
type SpoolKey struct {
	// Token is its allocation's secret, or "" if it was started by hand.
	Token     string
	WorkerKey string
}

type signedSpool struct {
	Signature string          `json:"signature"`
	Spool     json.RawMessage `json:"spool"`
}

// Path is where the worker's spool of a workflow lies. Workflows and daemons may share an output folder.
func (k SpoolKey) Path(outputDir string, workflowID int64) string {
	return filepath.Join(outputDir, SpoolFolder, fmt.Sprintf("wf%d_%.16s.json", workflowID, k.sign([]byte("name"))))
}

func (k SpoolKey) sign(data []byte) string {
	mac := hmac.New(sha256.New, []byte(k.Token+"."+k.WorkerKey))
	mac.Write(data)
	return hex.EncodeToString(mac.Sum(nil))
}

// Seal gives the text of a spool's file.
func (k SpoolKey) Seal(spool Spool) ([]byte, error) {
	body, err := json.Marshal(spool)
	if err != nil {
		return nil, err
	}
	return json.Marshal(signedSpool{Signature: k.sign(body), Spool: body})
}

// Open reads what Seal wrote with the same key for the workflow, and nothing else.
func (k SpoolKey) Open(text []byte, workflowID int64) (Spool, error) {
	var signed signedSpool
	if json.Unmarshal(text, &signed) != nil || !hmac.Equal([]byte(signed.Signature), []byte(k.sign(signed.Spool))) {
		return Spool{}, errors.New("it does not bear the worker's signature")
	}
	var spool Spool
	if err := json.Unmarshal(signed.Spool, &spool); err != nil {
		return Spool{}, err
	}
	if spool.WorkflowID != workflowID {
		return Spool{}, fmt.Errorf("it is about workflow %d", spool.WorkflowID)
	}
	return spool, nil
}
