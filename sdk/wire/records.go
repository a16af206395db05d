package wire

import (
	"encoding/json"
)

// The types in this file are plain records: each is stored as it is sent.

// File is a path that jobs read or write.
type File struct {
	ID         int64    `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID int64    `json:"workflow_id"`
	Name       string   `json:"name"`
	Path       string   `json:"path"`
	Mtime      *float64 `json:"st_mtime,omitempty" bun:"st_mtime"`
	Identifier string   `json:"identifier,omitempty"`
}

// UserData is a JSON value that jobs read or write.
type UserData struct {
	ID          int64           `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID  int64           `json:"workflow_id"`
	Name        string          `json:"name"`
	Data        json.RawMessage `json:"data,omitempty" bun:",nullzero"`
	IsEphemeral bool            `json:"is_ephemeral" required:"false"`
}

// DefaultRequirements names the placeholder record that every workflow has.
const DefaultRequirements = "default"

// ResourceRequirements is a named amount of resources, in the words that it was given in.
type ResourceRequirements struct {
	ID         int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID int64  `json:"workflow_id"`
	Name       string `json:"name"`
	CPUs       int    `json:"num_cpus" bun:"num_cpus" required:"false"`
	GPUs       int    `json:"num_gpus" bun:"num_gpus" required:"false"`
	Nodes      int    `json:"num_nodes" bun:"num_nodes" required:"false"`
	Memory     string `json:"memory" required:"false"`
	Runtime    string `json:"runtime" required:"false"`
}

// FailureHandler is a named list of rules for retrying.
type FailureHandler struct {
	ID         int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID int64  `json:"workflow_id"`
	Name       string `json:"name"`
	Rules      string `json:"rules" doc:"A JSON array of rules, as text."`
}

// SlurmScheduler is a named shape of Slurm allocation.
type SlurmScheduler struct {
	ID                   int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID           int64  `json:"workflow_id"`
	Name                 string `json:"name,omitempty"`
	Account              string `json:"account"`
	Nodes                int    `json:"nodes"`
	Walltime             string `json:"walltime"`
	Partition            string `json:"partition,omitempty"`
	QOS                  string `json:"qos,omitempty" bun:"qos"`
	Gres                 string `json:"gres,omitempty"`
	Mem                  string `json:"mem,omitempty"`
	Tmp                  string `json:"tmp,omitempty"`
	Extra                string `json:"extra,omitempty"`
	NtasksPerNode        int    `json:"ntasks_per_node,omitempty"`
	SerializeAllocations bool   `json:"serialize_allocations,omitempty"`
}
