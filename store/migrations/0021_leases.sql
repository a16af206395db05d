-- A lease lets one worker start a job without asking. Its key is that worker's own, and the attempt keeps it.
ALTER TABLE jobs ADD COLUMN lease INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN leased_to INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN leased_at INTEGER NOT NULL DEFAULT 0;
ALTER TABLE attempts ADD COLUMN lease INTEGER NOT NULL DEFAULT 0;

DROP INDEX jobs_ready;
CREATE INDEX jobs_ready ON jobs (class_id, priority DESC, id) WHERE status = 2 AND lease = 0;
CREATE INDEX jobs_leased ON jobs (leased_to, workflow_id) WHERE leased_to > 0;
CREATE INDEX attempts_queued ON attempts (workflow_id) WHERE status = 3 AND ended_at = 0;
