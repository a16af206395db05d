-- Values are now kept as typed. Files that were stored before go on naming their jobs and outputs as they did.
UPDATE bundles SET bundle = json_set(bundle, '$.respells_numbers', json('true'));
UPDATE schedules SET bundle = json_set(CAST(bundle AS TEXT), '$.respells_numbers', json('true'));
