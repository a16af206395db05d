-- Times are epoch milliseconds, and 0 is "not yet". An id of 0 is "none".
-- Ids are never reused, because logs are named by them.

CREATE TABLE workflows (
  id            INTEGER PRIMARY KEY AUTOINCREMENT,
  -- Changes with every update, so that copies in memory and on workers can be checked.
  revision      INTEGER NOT NULL,
  -- 0 while it is written or deleted in chunks.
  published     INTEGER NOT NULL,
  name          TEXT NOT NULL,
  user          TEXT NOT NULL,
  description   TEXT NOT NULL,
  project       TEXT NOT NULL,
  run_id        INTEGER NOT NULL,
  is_canceled   INTEGER NOT NULL,
  is_archived   INTEGER NOT NULL,
  settings      TEXT NOT NULL,
  documents     TEXT NOT NULL,
  launch        TEXT NOT NULL,
  environment   TEXT,
  created_at    INTEGER NOT NULL,
  started_at    INTEGER NOT NULL,
  ended_at      INTEGER NOT NULL
);
CREATE INDEX workflows_active ON workflows (id) WHERE started_at > 0 AND ended_at = 0;
CREATE TRIGGER workflows_revise AFTER UPDATE ON workflows BEGIN
  UPDATE workflows SET revision = abs(random() % 9007199254740992) WHERE id = new.id;
END;

-- Jobs with equal needs. A row never changes: a job that needs more moves to another.
CREATE TABLE classes (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  needs       TEXT NOT NULL,
  UNIQUE (workflow_id, needs)
);

CREATE TABLE jobs (
  id                       INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id              INTEGER NOT NULL,
  class_id                 INTEGER NOT NULL,
  status                   INTEGER NOT NULL,
  attempt_id               INTEGER NOT NULL,
  priority                 INTEGER NOT NULL,
  -- Of the nodes with an edge to this job, how many are unfinished and how many failed.
  blockers                 INTEGER NOT NULL,
  failed_blockers          INTEGER NOT NULL,
  cancel_on_failure        INTEGER NOT NULL,
  changed_at               INTEGER NOT NULL,
  resource_requirements_id INTEGER NOT NULL,
  failure_handler_id       INTEGER NOT NULL,
  name                     TEXT NOT NULL,
  sweep                    TEXT NOT NULL,
  command                  TEXT NOT NULL,
  options                  TEXT NOT NULL
);
CREATE INDEX jobs_by_workflow ON jobs (workflow_id);
CREATE INDEX jobs_by_name ON jobs (workflow_id, name);
CREATE INDEX jobs_ready ON jobs (class_id, priority DESC, id) WHERE status = 2;
CREATE INDEX jobs_troubled ON jobs (workflow_id, status) WHERE status > 5;

-- Kept by the triggers below, so that no status needs a scan.
CREATE TABLE job_counts (
  workflow_id INTEGER NOT NULL,
  status      INTEGER NOT NULL,
  class_id    INTEGER NOT NULL,
  n           INTEGER NOT NULL,
  PRIMARY KEY (workflow_id, status, class_id)
) WITHOUT ROWID;

CREATE TRIGGER jobs_inserted AFTER INSERT ON jobs BEGIN
  INSERT INTO job_counts VALUES (new.workflow_id, new.status, new.class_id, 1) ON CONFLICT DO UPDATE SET n = n + 1;
END;
CREATE TRIGGER jobs_moved AFTER UPDATE OF status, class_id ON jobs BEGIN
  UPDATE job_counts SET n = n - 1 WHERE workflow_id = old.workflow_id AND status = old.status AND class_id = old.class_id;
  INSERT INTO job_counts VALUES (new.workflow_id, new.status, new.class_id, 1) ON CONFLICT DO UPDATE SET n = n + 1;
END;
CREATE TRIGGER jobs_deleted AFTER DELETE ON jobs BEGIN
  UPDATE job_counts SET n = n - 1 WHERE workflow_id = old.workflow_id AND status = old.status AND class_id = old.class_id;
  DELETE FROM edges WHERE blocker_id = old.id;
  DELETE FROM edges WHERE dependent_id = old.id;
  DELETE FROM job_files WHERE job_id = old.id;
  DELETE FROM job_user_data WHERE job_id = old.id;
  DELETE FROM holds WHERE job_id = old.id;
END;

-- A barrier stands between two sets of jobs, so that n by m dependencies take n + m edges.
CREATE TABLE barriers (
  id              INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id     INTEGER NOT NULL,
  blockers        INTEGER NOT NULL,
  failed_blockers INTEGER NOT NULL
);
CREATE INDEX barriers_by_workflow ON barriers (workflow_id);

-- A positive end is a job's id, and a negative one a barrier's.
CREATE TABLE edges (
  blocker_id   INTEGER NOT NULL,
  dependent_id INTEGER NOT NULL,
  PRIMARY KEY (blocker_id, dependent_id)
) WITHOUT ROWID;
CREATE INDEX edges_by_dependent ON edges (dependent_id);

-- The pairs of jobs that edges and barriers stand for.
CREATE VIEW dependencies (blocker_id, dependent_id) AS
  SELECT blocker_id, dependent_id FROM edges WHERE blocker_id > 0 AND dependent_id > 0
  UNION ALL
  SELECT member.blocker_id, waiter.dependent_id
  FROM edges member JOIN edges waiter ON waiter.blocker_id = member.dependent_id
  WHERE member.dependent_id < 0;

CREATE TABLE attempts (
  id                INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id       INTEGER NOT NULL,
  job_id            INTEGER NOT NULL,
  run_id            INTEGER NOT NULL,
  attempt_id        INTEGER NOT NULL,
  class_id          INTEGER NOT NULL,
  worker_id         INTEGER NOT NULL,
  started_at        INTEGER NOT NULL,
  ended_at          INTEGER NOT NULL DEFAULT 0,
  -- Set while a worker's report waits for the executor to give the cause.
  await_until       INTEGER NOT NULL DEFAULT 0,
  status            INTEGER NOT NULL DEFAULT 4,
  return_code       INTEGER NOT NULL DEFAULT 0,
  cause             TEXT NOT NULL DEFAULT '',
  detail            TEXT NOT NULL DEFAULT '',
  verdict           TEXT NOT NULL DEFAULT '',
  reason            TEXT NOT NULL DEFAULT '',
  seconds           REAL NOT NULL DEFAULT 0,
  peak_memory_bytes INTEGER NOT NULL DEFAULT 0,
  avg_memory_bytes  INTEGER NOT NULL DEFAULT 0,
  peak_cpu_percent  REAL NOT NULL DEFAULT 0,
  avg_cpu_percent   REAL NOT NULL DEFAULT 0,
  stderr_tail       TEXT NOT NULL DEFAULT '',
  UNIQUE (job_id, run_id, attempt_id)
);
CREATE INDEX attempts_by_workflow ON attempts (workflow_id);
CREATE INDEX attempts_open ON attempts (worker_id) WHERE ended_at = 0;

-- A retry that is reserved: its job is pending until the time has come and the chore is gone.
CREATE TABLE holds (
  job_id      INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  not_before  INTEGER NOT NULL,
  chore_id    INTEGER NOT NULL
);

CREATE TABLE chores (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  worker_id   INTEGER NOT NULL,
  job_id      INTEGER NOT NULL,
  title       TEXT NOT NULL,
  body        TEXT NOT NULL
);
CREATE INDEX chores_by_worker ON chores (worker_id);

CREATE TABLE allocations (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  executor    TEXT NOT NULL,
  tag         TEXT NOT NULL UNIQUE,
  secret      TEXT NOT NULL,
  handle      TEXT NOT NULL,
  state       TEXT NOT NULL,
  cause       TEXT NOT NULL,
  reason      TEXT NOT NULL,
  shape       TEXT NOT NULL,
  created_at  INTEGER NOT NULL,
  started_at  INTEGER NOT NULL,
  -- When it stopped counting as supply: its workers left, or it was canceled.
  released_at INTEGER NOT NULL,
  canceled_at INTEGER NOT NULL,
  ended_at    INTEGER NOT NULL
);
CREATE INDEX allocations_live ON allocations (executor) WHERE ended_at = 0;
CREATE INDEX allocations_by_workflow ON allocations (workflow_id);

CREATE TABLE workers (
  id            INTEGER PRIMARY KEY AUTOINCREMENT,
  -- NULL for a compute node of Torc's API, which sends no heartbeats.
  key           TEXT UNIQUE,
  workflow_id   INTEGER NOT NULL,
  allocation_id INTEGER NOT NULL,
  user          TEXT NOT NULL,
  hostname      TEXT NOT NULL,
  pid           INTEGER NOT NULL,
  cpus          INTEGER NOT NULL,
  memory        INTEGER NOT NULL,
  gpus          INTEGER NOT NULL,
  nodes         INTEGER NOT NULL,
  tags          TEXT,
  is_active     INTEGER NOT NULL,
  started_at    INTEGER NOT NULL,
  ended_at      INTEGER NOT NULL
);
CREATE INDEX workers_active ON workers (workflow_id) WHERE is_active = 1;
CREATE INDEX workers_by_allocation ON workers (allocation_id);

CREATE TABLE events (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  job_id      INTEGER NOT NULL,
  timestamp   INTEGER NOT NULL,
  category    TEXT NOT NULL,
  event_type  TEXT NOT NULL,
  severity    TEXT NOT NULL,
  message     TEXT NOT NULL,
  data        TEXT NOT NULL
);
CREATE INDEX events_by_workflow ON events (workflow_id);
CREATE INDEX events_of_server ON events (workflow_id) WHERE category = 'server';

CREATE TABLE files (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  name        TEXT NOT NULL,
  path        TEXT NOT NULL,
  st_mtime    REAL,
  identifier  TEXT NOT NULL
);
CREATE INDEX files_by_workflow ON files (workflow_id);

CREATE TABLE job_files (
  job_id    INTEGER NOT NULL,
  is_output INTEGER NOT NULL,
  target_id INTEGER NOT NULL,
  PRIMARY KEY (job_id, is_output, target_id)
) WITHOUT ROWID;
CREATE INDEX job_files_by_target ON job_files (target_id, is_output);

CREATE TABLE user_data (
  id           INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id  INTEGER NOT NULL,
  name         TEXT NOT NULL,
  data         TEXT,
  is_ephemeral INTEGER NOT NULL
);
CREATE INDEX user_data_by_workflow ON user_data (workflow_id);

CREATE TABLE job_user_data (
  job_id    INTEGER NOT NULL,
  is_output INTEGER NOT NULL,
  target_id INTEGER NOT NULL,
  PRIMARY KEY (job_id, is_output, target_id)
) WITHOUT ROWID;
CREATE INDEX job_user_data_by_target ON job_user_data (target_id, is_output);

CREATE TABLE resource_requirements (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  name        TEXT NOT NULL,
  num_cpus    INTEGER NOT NULL,
  num_gpus    INTEGER NOT NULL,
  num_nodes   INTEGER NOT NULL,
  memory      TEXT NOT NULL,
  runtime     TEXT NOT NULL
);
CREATE INDEX resource_requirements_by_workflow ON resource_requirements (workflow_id);

CREATE TABLE failure_handlers (
  id          INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id INTEGER NOT NULL,
  name        TEXT NOT NULL,
  rules       TEXT NOT NULL
);
CREATE INDEX failure_handlers_by_workflow ON failure_handlers (workflow_id);

CREATE TABLE slurm_schedulers (
  id                    INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id           INTEGER NOT NULL,
  name                  TEXT NOT NULL,
  account               TEXT NOT NULL,
  nodes                 INTEGER NOT NULL,
  walltime              TEXT NOT NULL,
  partition             TEXT NOT NULL,
  qos                   TEXT NOT NULL,
  gres                  TEXT NOT NULL,
  mem                   TEXT NOT NULL,
  tmp                   TEXT NOT NULL,
  extra                 TEXT NOT NULL,
  ntasks_per_node       INTEGER NOT NULL,
  serialize_allocations INTEGER NOT NULL
);
CREATE INDEX slurm_schedulers_by_workflow ON slurm_schedulers (workflow_id);
