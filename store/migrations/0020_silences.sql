-- Set in the rows of a compute node of Torc's API, which sends no heartbeats: when the row was made, or a call last named the node.
ALTER TABLE stopping ADD COLUMN heard_at INTEGER NOT NULL DEFAULT 0;

-- The workflows that were told of a worker's silence, and are to be told of its return.
CREATE TABLE silences (worker_id INTEGER NOT NULL, workflow_id INTEGER NOT NULL, PRIMARY KEY (worker_id, workflow_id)) WITHOUT ROWID;
