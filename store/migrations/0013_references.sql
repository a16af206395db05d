-- Deleting a record used to leave its id in the rows that named it.
UPDATE jobs SET failure_handler_id = 0 WHERE failure_handler_id > 0 AND failure_handler_id NOT IN (SELECT id FROM failure_handlers);
UPDATE jobs SET options = json_remove(options, '$.local_scheduler_id') WHERE options ->> 'local_scheduler_id' NOT IN (SELECT id FROM local_schedulers)
  AND options ->> 'local_scheduler_id' IS NOT NULL;
UPDATE ro_crate_entities SET file_id = 0 WHERE file_id > 0 AND file_id NOT IN (SELECT id FROM files);
DELETE FROM remains WHERE job_id NOT IN (SELECT id FROM jobs);
DELETE FROM suggestions WHERE job_id NOT IN (SELECT id FROM jobs);
