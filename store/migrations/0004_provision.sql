-- An executor that submits nothing until it is resumed: for one workflow, or for all if workflow_id is 0.
CREATE TABLE pauses (
  executor    TEXT NOT NULL,
  workflow_id INTEGER NOT NULL,
  reason      TEXT NOT NULL,
  -- Set if the scheduler said that it never will, rather than failed again and again.
  is_refusal  INTEGER NOT NULL,
  paused_at   INTEGER NOT NULL,
  PRIMARY KEY (executor, workflow_id)
) WITHOUT ROWID;
