-- Jobs that read the same many files or user data share a set, so that n readers of m inputs take n + m rows.
-- A set's id is negative, and comes from the sequence of barriers. It stands in the job_id of job_files or job_user_data.
CREATE TABLE set_readers (
  job_id INTEGER NOT NULL,
  set_id INTEGER NOT NULL,
  PRIMARY KEY (job_id, set_id)
) WITHOUT ROWID;
CREATE INDEX set_readers_by_set ON set_readers (set_id);

-- An action sleeps until the job that it waits for moves, so that a move costs nothing for the actions of other jobs.
ALTER TABLE actions ADD COLUMN is_asleep INTEGER NOT NULL DEFAULT 0;
CREATE INDEX actions_asleep ON actions (waits_for) WHERE is_asleep;
CREATE INDEX actions_awake ON actions (workflow_id) WHERE NOT is_asleep AND (NOT is_due OR executed_at = 0 OR trigger_type = 'on_workflow_complete');

CREATE INDEX user_data_by_name ON user_data (workflow_id, name);
