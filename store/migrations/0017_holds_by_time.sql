CREATE INDEX holds_by_time ON holds (not_before);
