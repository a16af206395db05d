-- A guest is a user who is not trusted with the daemon's account. A guest's workflows and workers meet only each other.
ALTER TABLE workflows ADD COLUMN is_guest INTEGER NOT NULL DEFAULT 0;
ALTER TABLE workers ADD COLUMN is_guest INTEGER NOT NULL DEFAULT 0;
-- A compute node of Torc's API, as its client described it.
ALTER TABLE workers ADD COLUMN node TEXT;

CREATE TABLE access_groups (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  name        TEXT NOT NULL UNIQUE,
  description TEXT NOT NULL,
  created_at  TEXT NOT NULL
);

CREATE TABLE memberships (
  id         INTEGER PRIMARY KEY AUTOINCREMENT,
  group_id   INTEGER NOT NULL,
  user_name  TEXT NOT NULL,
  role       TEXT NOT NULL,
  created_at TEXT NOT NULL,
  UNIQUE (user_name, group_id)
);

CREATE TABLE shares (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  group_id    INTEGER NOT NULL,
  created_at  TEXT NOT NULL,
  UNIQUE (workflow_id, group_id)
);

CREATE TRIGGER access_groups_deleted AFTER DELETE ON access_groups BEGIN
  DELETE FROM memberships WHERE group_id = old.id;
  DELETE FROM shares WHERE group_id = old.id;
END;

CREATE TABLE tasks (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  operation   TEXT NOT NULL,
  parameters  TEXT NOT NULL,
  status      TEXT NOT NULL,
  created_at  INTEGER NOT NULL,
  started_at  INTEGER NOT NULL,
  finished_at INTEGER NOT NULL,
  error       TEXT NOT NULL
);
CREATE UNIQUE INDEX tasks_active ON tasks (workflow_id) WHERE finished_at = 0;

-- Its ids come from the sequence of slurm_schedulers, so that a job's scheduler_id names one row.
CREATE TABLE local_schedulers (
  id          INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  name        TEXT NOT NULL,
  memory      TEXT NOT NULL,
  num_cpus    INTEGER NOT NULL
);
CREATE INDEX local_schedulers_by_workflow ON local_schedulers (workflow_id);

-- Allocations that a client submitted by itself. The daemon's own are in allocations.
CREATE TABLE scheduled_compute_nodes (
  id                  INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id         INTEGER NOT NULL,
  scheduler_id        INTEGER NOT NULL,
  scheduler_config_id INTEGER NOT NULL,
  scheduler_type      TEXT NOT NULL,
  status              TEXT NOT NULL
);
CREATE INDEX scheduled_compute_nodes_by_workflow ON scheduled_compute_nodes (workflow_id);

CREATE TABLE slurm_stats (
  id                   INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id          INTEGER NOT NULL,
  job_id               INTEGER NOT NULL,
  run_id               INTEGER NOT NULL,
  attempt_id           INTEGER NOT NULL,
  slurm_job_id         TEXT NOT NULL,
  node_list            TEXT NOT NULL,
  ave_cpu_seconds      REAL,
  max_rss_bytes        INTEGER,
  max_vm_size_bytes    INTEGER,
  max_disk_read_bytes  INTEGER,
  max_disk_write_bytes INTEGER
);
CREATE INDEX slurm_stats_by_workflow ON slurm_stats (workflow_id, job_id);

CREATE TABLE ro_crate_entities (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  file_id     INTEGER NOT NULL,
  entity_id   TEXT NOT NULL,
  entity_type TEXT NOT NULL,
  metadata    TEXT NOT NULL
);
CREATE INDEX ro_crate_entities_by_workflow ON ro_crate_entities (workflow_id, entity_id);

-- The sum of a workflow's attempts' times, kept so that its status needs no scan.
-- Attempts that end are added by the engine, a batch at a time, which costs less than a trigger.
CREATE TABLE exec_times (
  workflow_id INTEGER PRIMARY KEY,
  seconds     REAL NOT NULL
);
CREATE TRIGGER attempts_added AFTER INSERT ON attempts WHEN new.seconds > 0 BEGIN
  INSERT INTO exec_times VALUES (new.workflow_id, new.seconds) ON CONFLICT DO UPDATE SET seconds = seconds + excluded.seconds;
END;
CREATE TRIGGER attempts_removed AFTER DELETE ON attempts WHEN old.ended_at > 0 BEGIN
  UPDATE exec_times SET seconds = seconds - old.seconds WHERE workflow_id = old.workflow_id;
END;

CREATE TRIGGER files_deleted AFTER DELETE ON files BEGIN
  DELETE FROM job_files WHERE target_id = old.id;
END;
CREATE TRIGGER user_data_deleted AFTER DELETE ON user_data BEGIN
  DELETE FROM job_user_data WHERE target_id = old.id;
END;
