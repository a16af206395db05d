-- What the daemon has ended, and a worker has yet to say is gone. No job starts while it has a row here.
CREATE TABLE stopping (
  worker_id   INTEGER NOT NULL,
  -- An attempt's id, or a recovery script's negated.
  key         INTEGER NOT NULL,
  -- The job of that, and in further rows each sub-workflow job above it.
  job_id      INTEGER NOT NULL,
  workflow_id INTEGER NOT NULL,
  PRIMARY KEY (worker_id, key, job_id)
) WITHOUT ROWID;
CREATE INDEX stopping_by_job ON stopping (job_id);

-- Set for the recovery script of a sub-workflow job.
ALTER TABLE errands ADD COLUMN job_id INTEGER NOT NULL DEFAULT 0;
CREATE INDEX chores_of_jobs ON chores (workflow_id) WHERE job_id > 0;

-- Set once the job is to begin afresh, and not go on with this child.
ALTER TABLE children ADD COLUMN is_spent INTEGER NOT NULL DEFAULT 0;
CREATE INDEX children_by_child ON children (child_id);
-- Earlier releases went on with no child of an earlier run.
UPDATE children SET is_spent = 1 WHERE (SELECT run_id FROM attempts WHERE id = attempt_key) < (SELECT run_id FROM workflows WHERE id = workflow_id);
