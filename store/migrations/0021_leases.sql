-- A lease lets one worker start a job without asking. Its key is that worker's own, and the attempt keeps it.
ALTER TABLE jobs ADD COLUMN lease INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN leased_to INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN leased_at INTEGER NOT NULL DEFAULT 0;
ALTER TABLE attempts ADD COLUMN lease INTEGER NOT NULL DEFAULT 0;

DROP INDEX jobs_ready;
CREATE INDEX jobs_ready ON jobs (class_id, priority DESC, id) WHERE status = 2 AND lease = 0;
CREATE INDEX jobs_leased ON jobs (leased_to, workflow_id) WHERE leased_to > 0;
CREATE INDEX attempts_queued ON attempts (workflow_id) WHERE status = 3 AND ended_at = 0;

-- Running and completed jobs are counted under class 0, so that their number costs one row however many classes there are.
DROP TRIGGER jobs_inserted;
DROP TRIGGER jobs_moved;
DROP TRIGGER jobs_deleted;
INSERT INTO job_counts SELECT workflow_id, status, 0, sum(n) FROM job_counts WHERE status BETWEEN 4 AND 5 GROUP BY workflow_id, status
  ON CONFLICT DO UPDATE SET n = excluded.n;
DELETE FROM job_counts WHERE status BETWEEN 4 AND 5 AND class_id <> 0;
CREATE TRIGGER jobs_inserted AFTER INSERT ON jobs BEGIN
  INSERT INTO job_counts VALUES (new.workflow_id, new.status, iif(new.status BETWEEN 4 AND 5, 0, new.class_id), 1) ON CONFLICT DO UPDATE SET n = n + 1;
END;
CREATE TRIGGER jobs_moved AFTER UPDATE OF status, class_id ON jobs BEGIN
  UPDATE job_counts SET n = n - 1 WHERE workflow_id = old.workflow_id AND status = old.status AND class_id = iif(old.status BETWEEN 4 AND 5, 0, old.class_id);
  INSERT INTO job_counts VALUES (new.workflow_id, new.status, iif(new.status BETWEEN 4 AND 5, 0, new.class_id), 1) ON CONFLICT DO UPDATE SET n = n + 1;
END;
CREATE TRIGGER jobs_deleted AFTER DELETE ON jobs BEGIN
  UPDATE job_counts SET n = n - 1 WHERE workflow_id = old.workflow_id AND status = old.status AND class_id = iif(old.status BETWEEN 4 AND 5, 0, old.class_id);
  DELETE FROM edges WHERE blocker_id = old.id;
  DELETE FROM edges WHERE dependent_id = old.id;
  DELETE FROM job_files WHERE job_id = old.id;
  DELETE FROM job_user_data WHERE job_id = old.id;
  DELETE FROM holds WHERE job_id = old.id;
END;
