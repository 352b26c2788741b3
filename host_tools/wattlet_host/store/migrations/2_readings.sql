-- 2_readings.py then moves the rows of `reading` into blocks, and makes the views.

-- Raw readings, never altered: up to 128 of one series, each starting where the last one ends.
CREATE TABLE reading_block (
    device BIGINT NOT NULL,
    start BIGINT NOT NULL,  -- of the first. All of them start on the same UTC day
    total BIGINT NOT NULL,  -- of the values. Not to be used if `highest` is 2^55 or more
    highest BIGINT NOT NULL,  -- the largest value, without its sign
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

-- Devices that a hub is to disconnect once, because their cursor may be ahead of the store's.
CREATE TABLE recall (
    device BIGINT PRIMARY KEY
);
-- This database may itself be a restored backup, and version 1 left no way to tell.
INSERT INTO recall (device) SELECT DISTINCT device FROM journal;

-- The highest rating that the series had before its present one.
ALTER TABLE series ADD COLUMN rated_before BIGINT NOT NULL DEFAULT 0;
