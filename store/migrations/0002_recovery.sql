-- Nodes that the workflow keeps away from for a while, as JSON.
ALTER TABLE workflows ADD COLUMN set_aside TEXT;

-- A job's chore with no worker is parked: it goes to the worker that would next take the job.
-- It is held back while its worker still runs the attempt after_key.
ALTER TABLE chores ADD COLUMN after_key INTEGER NOT NULL DEFAULT 0;
ALTER TABLE chores ADD COLUMN given_at INTEGER NOT NULL DEFAULT 0;

CREATE INDEX workers_by_workflow ON workers (workflow_id) WHERE workflow_id > 0;

-- How many jobs of a sweep began with an amount of a resource, needed more and then succeeded.
CREATE TABLE lessons (
  workflow_id INTEGER NOT NULL,
  sweep       TEXT NOT NULL,
  resource    TEXT NOT NULL,
  began_with  INTEGER NOT NULL,
  needed      INTEGER NOT NULL,
  jobs        INTEGER NOT NULL,
  PRIMARY KEY (workflow_id, sweep, resource, began_with)
) WITHOUT ROWID;
