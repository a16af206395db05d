-- What the failed attempts of a job may have left in its outputs. A success deletes the row.
CREATE TABLE remains (
  job_id       INTEGER PRIMARY KEY,
  workflow_id  INTEGER NOT NULL,
  -- A worker's stamp of each output by its path, as JSON.
  stamps       TEXT NOT NULL,
  -- When the first attempt began that no stamp accounts for, or 0.
  unseen_since INTEGER NOT NULL
);

INSERT INTO remains SELECT job_id, workflow_id, '{}', min(started_at) FROM attempts a
WHERE ended_at > 0 AND cause NOT IN ('ok', 'unmatched') AND job_id IN (SELECT job_id FROM job_files WHERE is_output = 1)
  AND NOT EXISTS (SELECT 1 FROM attempts later WHERE later.job_id = a.job_id AND later.id > a.id AND later.cause = 'ok')
GROUP BY job_id;
