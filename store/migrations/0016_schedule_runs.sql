-- The workflows that each schedule has started.
CREATE TABLE schedule_runs (workflow_id INTEGER PRIMARY KEY, schedule_id INTEGER NOT NULL);
INSERT OR IGNORE INTO schedule_runs SELECT last_workflow_id, id FROM schedules WHERE last_workflow_id IN (SELECT id FROM workflows);
INSERT OR IGNORE INTO schedule_runs SELECT workflow_id, CAST(substr(message, length('schedule ') + 1) AS INTEGER) FROM events
WHERE category = 'server' AND event_type = 'schedule_fired';
