-- Jobs that read the same many files or user data share a set, so that n readers of m inputs take n + m rows.
-- A set's id is negative, and comes from the sequence of barriers. It stands in the job_id of job_files or job_user_data.
CREATE TABLE set_readers (
  job_id INTEGER NOT NULL,
  set_id INTEGER NOT NULL,
  PRIMARY KEY (job_id, set_id)
) WITHOUT ROWID;
CREATE INDEX set_readers_by_set ON set_readers (set_id);
