-- What the jobs of a sub-workflow, at any depth, have last seen of each output that a job above has declared.
CREATE TABLE sightings (
  workflow_id INTEGER NOT NULL,
  path        TEXT NOT NULL,
  seen_at     INTEGER NOT NULL,
  sighting    TEXT NOT NULL,
  PRIMARY KEY (workflow_id, path)
) WITHOUT ROWID;
