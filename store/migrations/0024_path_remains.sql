-- What the jobs of a name, in a user's workflows of a name, have left at each path. It outlives them, as their files do.
CREATE TABLE path_remains (
  name         TEXT NOT NULL,
  user         TEXT NOT NULL,
  job_name     TEXT NOT NULL,
  -- With its variables filled in. dir is empty if it is absolute.
  path         TEXT NOT NULL,
  dir          TEXT NOT NULL,
  -- Each key lacks the output's name at its start.
  stamps       TEXT NOT NULL,
  unseen_since INTEGER NOT NULL,
  is_stale     INTEGER NOT NULL,
  PRIMARY KEY (name, user, job_name, path, dir)
) WITHOUT ROWID;

INSERT OR REPLACE INTO path_remains
SELECT name, user, job_name, key, iif(key LIKE '/%', '', dir), json_object('', value), unseen_since, is_stale FROM past_remains, json_each(stamps)
WHERE key NOT LIKE '%//%' AND value <> '';

INSERT OR REPLACE INTO path_remains
SELECT w.name, w.user, jobs.name, path, iif(path LIKE '/%', '', coalesce(nullif(launch ->> '$.submitter.folder.real_path', ''), launch ->> 'dir', '')),
  json_object('', coalesce((SELECT value FROM json_each(stamps) WHERE key = files.path), '')), unseen_since, is_stale
FROM remains JOIN jobs ON jobs.id = remains.job_id JOIN workflows w ON w.id = jobs.workflow_id
  JOIN job_files ON job_files.job_id = jobs.id AND is_output = 1 JOIN files ON files.id = target_id
WHERE w.id IN (SELECT max(id) FROM workflows GROUP BY name, user, launch ->> 'dir');

DROP TABLE past_remains;
