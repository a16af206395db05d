-- Set for a worker that has stayed into a new run, and has yet to run its on_worker_start.
ALTER TABLE visits ADD COLUMN is_stale INTEGER NOT NULL DEFAULT 0;

-- The workers on which a persistent action has fired since it became due. The worker triggers go by visits instead.
CREATE TABLE firings (
  action_id INTEGER NOT NULL,
  worker_id INTEGER NOT NULL,
  PRIMARY KEY (action_id, worker_id)
) WITHOUT ROWID;
INSERT INTO firings SELECT id, worker_id FROM actions JOIN visits USING (workflow_id) WHERE persistent AND is_due AND trigger_type = 'on_workflow_start';
CREATE TRIGGER firings_rearmed AFTER UPDATE OF is_due ON actions WHEN old.is_due AND NOT new.is_due BEGIN
  DELETE FROM firings WHERE action_id = old.id;
END;
CREATE TRIGGER firings_orphaned AFTER DELETE ON actions BEGIN
  DELETE FROM firings WHERE action_id = old.id;
END;

-- A client of the claim routes may run the jobs of these.
CREATE INDEX workflows_unstarted ON workflows (id) WHERE started_at = 0 AND ended_at = 0;
