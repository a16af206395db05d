-- Set if the attempt succeeded, but a job that it depends on has run again since.
ALTER TABLE remains ADD COLUMN is_stale INTEGER NOT NULL DEFAULT 0;

-- The remains of the last workflow of a name, user and folder, once that is deleted. Its files are still there.
CREATE TABLE remains_of_deleted (
  name         TEXT NOT NULL,
  user         TEXT NOT NULL,
  dir          TEXT NOT NULL,
  job_name     TEXT NOT NULL,
  deleted_id   INTEGER NOT NULL,
  stamps       TEXT NOT NULL,
  unseen_since INTEGER NOT NULL,
  is_stale     INTEGER NOT NULL,
  PRIMARY KEY (name, user, dir, job_name)
) WITHOUT ROWID;
