-- Set if the attempt succeeded, but after a failure upstream.
ALTER TABLE remains ADD COLUMN is_stale INTEGER NOT NULL DEFAULT 0;

-- What earlier workflows of a name, user and folder know of each job's remains. It outlives them, as their files do.
CREATE TABLE past_remains (
  name         TEXT NOT NULL,
  user         TEXT NOT NULL,
  dir          TEXT NOT NULL,
  job_name     TEXT NOT NULL,
  source_id    INTEGER NOT NULL,
  stamps       TEXT NOT NULL,
  unseen_since INTEGER NOT NULL,
  is_stale     INTEGER NOT NULL,
  PRIMARY KEY (name, user, dir, job_name)
) WITHOUT ROWID;
