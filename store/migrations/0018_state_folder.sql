-- The state folder that last served from this database.
CREATE TABLE state_folder (id INTEGER PRIMARY KEY CHECK (id = 1), path TEXT NOT NULL);
