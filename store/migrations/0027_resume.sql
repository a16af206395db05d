-- What an attempt saw of its input files when it started, or '' if that is not known.
ALTER TABLE attempts ADD COLUMN fingerprint TEXT NOT NULL DEFAULT '';

-- How many files it left in each output that is a folder, as JSON by the declared path.
ALTER TABLE attempts ADD COLUMN folder_sizes TEXT NOT NULL DEFAULT '';

-- The value that the workflow's file gave, once that has been replaced by other means.
ALTER TABLE user_data ADD COLUMN declared BLOB;
CREATE TRIGGER user_data_replaced AFTER UPDATE OF data ON user_data WHEN old.declared IS NULL AND old.data IS NOT new.data BEGIN
  UPDATE user_data SET declared = coalesce(old.data, 'null') WHERE id = old.id;
END;

-- Where its logs went before, the latest first.
ALTER TABLE workflows ADD COLUMN former_output_dirs TEXT;

-- Set for a sub-workflow whose parent has been resumed, until it has been too.
ALTER TABLE workflows ADD COLUMN is_outdated INTEGER NOT NULL DEFAULT 0;

-- The jobs that are disabled because they have left their workflow's file.
CREATE TABLE dropped_jobs (
  job_id      INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  -- It had completed, and would be kept were it to come back.
  is_current  INTEGER NOT NULL
);
CREATE INDEX dropped_jobs_by_workflow ON dropped_jobs (workflow_id);

-- What a resume has found of the files of a sub-workflow's jobs, until that is resumed in its turn.
CREATE TABLE findings (
  job_id      INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  attempt_key INTEGER NOT NULL,
  reason      TEXT NOT NULL,
  detail      TEXT NOT NULL
);
CREATE INDEX findings_by_workflow ON findings (workflow_id);
