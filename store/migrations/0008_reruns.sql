-- What a job's definition, a file's time or user data was before it changed. An attempt saw the old
-- value of the first change whose after_attempt is not below the attempt's id. Triggers keep this,
-- so that starting a job costs nothing, and a reinitialize empties it.
CREATE TABLE input_changes (
  workflow_id   INTEGER NOT NULL,
  kind          TEXT NOT NULL,
  target_id     INTEGER NOT NULL,
  after_attempt INTEGER NOT NULL,
  old           BLOB,
  UNIQUE (workflow_id, kind, target_id, after_attempt) ON CONFLICT IGNORE
);

CREATE VIEW job_definitions (id, definition) AS
  SELECT id, json_array(command, options -> 'argv', options ->> 'invocation_script', options -> 'env') FROM jobs;

CREATE TRIGGER jobs_redefined BEFORE UPDATE OF command, options ON jobs
WHEN (old.command != new.command OR old.options != new.options) AND EXISTS (SELECT 1 FROM attempts WHERE job_id = old.id) BEGIN
  INSERT INTO input_changes SELECT old.workflow_id, 'job', old.id, (SELECT max(id) FROM attempts), definition FROM job_definitions WHERE id = old.id;
END;

CREATE TRIGGER user_data_changed AFTER UPDATE OF data ON user_data
WHEN old.data IS NOT new.data AND EXISTS (SELECT 1 FROM job_user_data WHERE target_id = old.id) BEGIN
  INSERT INTO input_changes VALUES (old.workflow_id, 'user_data', old.id, (SELECT coalesce(max(id), 0) FROM attempts), old.data);
END;

CREATE TRIGGER files_changed AFTER UPDATE OF st_mtime ON files
WHEN old.st_mtime IS NOT NULL AND old.st_mtime IS NOT new.st_mtime BEGIN
  INSERT INTO input_changes VALUES (old.workflow_id, 'file', old.id, (SELECT coalesce(max(id), 0) FROM attempts), old.st_mtime);
END;
