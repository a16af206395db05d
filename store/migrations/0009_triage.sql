-- A decision with too little confidence. It holds while attempt_key is its job's last attempt.
CREATE TABLE suggestions (
  job_id      INTEGER PRIMARY KEY,
  workflow_id INTEGER NOT NULL,
  attempt_key INTEGER NOT NULL,
  body        TEXT NOT NULL
);

CREATE INDEX attempts_troubled ON attempts (workflow_id) WHERE cause <> 'ok' AND cause <> '';
