-- 2_readings.py then moves the rows of `reading` into blocks, and makes the views.

-- Raw readings, never altered: up to 128 of one series, each starting where the last one ends.
CREATE TABLE reading_block (
    device BIGINT NOT NULL,
    start BIGINT NOT NULL,  -- of the first. All of them start on the same UTC day
    channel INTEGER NOT NULL,
    duration INTEGER NOT NULL,  -- of each
    readings INTEGER NOT NULL,  -- how many
    amounts TEXT NOT NULL,  -- their values, with commas between
    qualities TEXT NOT NULL,  -- likewise, without the zeros at the end
    PRIMARY KEY (device, channel, start)
);

-- Each UTC day's version rises whenever a reading that overlaps the day is stored or deleted.
CREATE TABLE reading_day (
    day BIGINT PRIMARY KEY,
    version BIGINT NOT NULL
);

-- One row. A count of commits that has gone backwards shows that a backup was restored.
CREATE TABLE delivery (
    commits BIGINT NOT NULL,
    restored_at_commit BIGINT NOT NULL  -- 0 if no restore has been noticed
);
INSERT INTO delivery (commits, restored_at_commit) VALUES (0, 0);

-- Devices whose cursor may be ahead of the store's, until they next send a batch.
CREATE TABLE recall (
    device BIGINT PRIMARY KEY,
    disconnected INTEGER NOT NULL DEFAULT 0  -- 1 once a hub has made it connect again
);
-- This database may itself be a restored backup, and version 1 left no way to tell.
INSERT INTO recall (device) SELECT DISTINCT device FROM journal;

-- The highest rating that the series had before its present one.
ALTER TABLE series ADD COLUMN rated_before BIGINT NOT NULL DEFAULT 0;
