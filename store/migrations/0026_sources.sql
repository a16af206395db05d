-- Where a workflow came from: its file's real path, or another text that does not begin with a slash. Empty if that is not known.
ALTER TABLE workflows ADD COLUMN source TEXT NOT NULL DEFAULT '';
ALTER TABLE schedules ADD COLUMN source TEXT NOT NULL DEFAULT '';

CREATE INDEX workflows_by_source ON workflows (user, source) WHERE parent_id = 0;
CREATE INDEX workflows_by_name ON workflows (user, name) WHERE parent_id = 0;
CREATE INDEX workflows_by_folder ON workflows (user, coalesce(launch ->> 'real_dir', launch ->> 'dir')) WHERE parent_id = 0;
-- The folders whose links no client has resolved.
CREATE INDEX workflows_unresolved ON workflows (user, launch ->> 'dir') WHERE parent_id = 0 AND launch ->> 'real_dir' IS NULL;
