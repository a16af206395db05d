package store

// These take from the jobs of a span the id of one record that is being deleted, or for 0 the ids of all of its kind.

// DetachHandler leaves jobs without a failure handler.
func (tx *Tx) DetachHandler(s Span, id int64) error {
	return tx.exec(`UPDATE jobs SET failure_handler_id = 0 WHERE `+inSpan+` AND failure_handler_id > 0 AND ?4 IN (0, failure_handler_id)`, s.WorkflowID, s.After, s.Last, id)
}

// DetachLocalScheduler leaves jobs without a local scheduler.
func (tx *Tx) DetachLocalScheduler(s Span, id int64) error {
	return tx.exec(`UPDATE jobs SET options = json_remove(options, '$.local_scheduler_id')
		WHERE `+inSpan+` AND options ->> 'local_scheduler_id' > 0 AND ?4 IN (0, options ->> 'local_scheduler_id')`, s.WorkflowID, s.After, s.Last, id)
}

// DeleteRecords deletes rows of a table by their ids. Files and user data first lose their links to jobs, and
// it deletes no more than that if there were limit of them. RO-Crate entities are left without their files.
func (tx *Tx) DeleteRecords(table string, ids []int64, limit int) (links int, err error) {
	const listed = ` IN (SELECT value FROM json_each(?1))`
	list := idList(ids)
	for _, kind := range []LinkKind{FileLinks, DataLinks} {
		if kind.targets == table {
			links, err = tx.deleteSome(kind.links, "job_id, is_output, target_id", "target_id"+listed, list, limit)
		}
	}
	if err == nil && links < limit && table == FileLinks.targets {
		err = tx.exec(`UPDATE ro_crate_entities SET file_id = 0 WHERE file_id > 0 AND file_id`+listed, list)
	}
	if err != nil || links == limit {
		return links, err
	}
	return links, tx.exec(`DELETE FROM `+table+` WHERE id`+listed, list)
}
