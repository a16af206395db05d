-- The hosts on which `belay remote run` starts a workflow's workers, in the order that they were added.
CREATE TABLE remote_workers (
  workflow_id INTEGER NOT NULL,
  worker      TEXT NOT NULL,
  UNIQUE (workflow_id, worker)
);
