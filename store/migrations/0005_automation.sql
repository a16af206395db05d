-- These flags spare a workflow without actions or sub-workflows every query about them.
ALTER TABLE workflows ADD COLUMN has_actions INTEGER NOT NULL DEFAULT 0;
ALTER TABLE workflows ADD COLUMN has_children INTEGER NOT NULL DEFAULT 0;
ALTER TABLE workflows ADD COLUMN parent_id INTEGER NOT NULL DEFAULT 0;
-- Set when a hook started it, so that its end runs none.
ALTER TABLE workflows ADD COLUMN hooks_muted INTEGER NOT NULL DEFAULT 0;

CREATE TABLE actions (
  id           INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id  INTEGER NOT NULL,
  trigger_type TEXT NOT NULL,
  action_type  TEXT NOT NULL,
  config       TEXT NOT NULL,
  persistent   INTEGER NOT NULL,
  is_recovery  INTEGER NOT NULL,
  is_due       INTEGER NOT NULL,
  -- The selected job that the trigger was last seen to wait for. The next look starts there.
  waits_for    INTEGER NOT NULL,
  executed_at  INTEGER NOT NULL,
  executed_by  INTEGER NOT NULL
);
CREATE INDEX actions_by_workflow ON actions (workflow_id);

CREATE TABLE action_jobs (
  action_id INTEGER NOT NULL,
  job_id    INTEGER NOT NULL,
  PRIMARY KEY (action_id, job_id)
) WITHOUT ROWID;
CREATE TRIGGER actions_deleted AFTER DELETE ON actions BEGIN
  DELETE FROM action_jobs WHERE action_id = old.id;
END;

ALTER TABLE chores ADD COLUMN action_id INTEGER NOT NULL DEFAULT 0;
CREATE INDEX chores_of_actions ON chores (workflow_id) WHERE action_id > 0;

-- A worker's stay with a workflow that has actions. A pooled worker has one with each that it serves.
CREATE TABLE visits (
  workflow_id INTEGER NOT NULL,
  worker_id   INTEGER NOT NULL,
  is_over     INTEGER NOT NULL,
  PRIMARY KEY (workflow_id, worker_id)
) WITHOUT ROWID;
CREATE INDEX visits_by_worker ON visits (worker_id);

-- Commands for the daemon's own host: hooks, and actions that no worker is there for.
CREATE TABLE errands (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  action_id   INTEGER NOT NULL,
  title       TEXT NOT NULL,
  body        TEXT NOT NULL,
  input       TEXT NOT NULL,
  started_at  INTEGER NOT NULL
);
CREATE INDEX errands_by_workflow ON errands (workflow_id);

-- The files that a workflow's sub-workflows are made from.
CREATE TABLE bundles (
  workflow_id INTEGER PRIMARY KEY,
  bundle      TEXT NOT NULL
);

-- An attempt of a sub-workflow job. child_id is 0 until the write that publishes the child.
CREATE TABLE children (
  attempt_key INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  job_id      INTEGER NOT NULL,
  child_id    INTEGER NOT NULL,
  is_open     INTEGER NOT NULL
);
CREATE INDEX children_by_job ON children (workflow_id, job_id);
CREATE INDEX children_open ON children (workflow_id) WHERE is_open = 1;

CREATE TABLE schedules (
  id               INTEGER PRIMARY KEY AUTOINCREMENT,
  name             TEXT NOT NULL,
  user             TEXT NOT NULL,
  cron             TEXT NOT NULL,
  time_zone        TEXT NOT NULL,
  bundle           TEXT NOT NULL,
  start            TEXT NOT NULL,
  created_at       INTEGER NOT NULL,
  last_run_at      INTEGER NOT NULL,
  last_workflow_id INTEGER NOT NULL,
  last_error       TEXT NOT NULL,
  skipped_runs     INTEGER NOT NULL
);
