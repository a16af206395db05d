-- Set while a change that is too large for one transaction is being read for, or has a backlog.
ALTER TABLE workflows ADD COLUMN is_changing INTEGER NOT NULL DEFAULT 0;
CREATE INDEX workflows_changing ON workflows (id) WHERE is_changing = 1;

-- What is left to do of a workflow's changes, by place. A row with no place is a draft, which runs only if another names it.
CREATE TABLE backlog (
  id           INTEGER PRIMARY KEY AUTOINCREMENT,
  workflow_id  INTEGER NOT NULL,
  place        INTEGER,
  is_from_hook INTEGER NOT NULL,
  kind         TEXT NOT NULL,
  body         BLOB NOT NULL
);
CREATE INDEX backlog_in_order ON backlog (workflow_id, place);

CREATE INDEX ro_crate_entities_by_file ON ro_crate_entities (file_id) WHERE file_id > 0;

-- A cancel used to leave gates as they were, for the next reset to count afresh. Every move now keeps them.
UPDATE barriers SET (blockers, failed_blockers) = (
  SELECT total(status NOT BETWEEN 5 AND 9), total(status BETWEEN 6 AND 8)
  FROM edges JOIN jobs ON jobs.id = blocker_id WHERE dependent_id = -barriers.id
) WHERE workflow_id IN (SELECT id FROM workflows WHERE is_canceled);
UPDATE jobs SET (blockers, failed_blockers) = (
  SELECT total(coalesce(job.status NOT BETWEEN 5 AND 9, barrier.blockers > 0)),
         total(coalesce(job.status BETWEEN 6 AND 8, barrier.blockers = 0 AND barrier.failed_blockers > 0))
  FROM edges LEFT JOIN jobs job ON job.id = blocker_id LEFT JOIN barriers barrier ON barrier.id = -blocker_id
  WHERE dependent_id = jobs.id
) WHERE workflow_id IN (SELECT id FROM workflows WHERE is_canceled) AND blockers + failed_blockers > 0;
