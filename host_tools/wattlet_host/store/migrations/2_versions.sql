-- What a device last said of its firmware and of its last crash.
CREATE TABLE device_version (
    device BIGINT PRIMARY KEY REFERENCES device (id) ON DELETE CASCADE,
    version TEXT NOT NULL,
    firmware TEXT,  -- names the exact files, if it takes updates
    crash_time BIGINT,
    crash TEXT  -- the end of its traceback
);

-- How its last few updates ended.
CREATE TABLE device_update (
    device BIGINT NOT NULL REFERENCES device (id) ON DELETE CASCADE,
    sequence BIGINT NOT NULL,  -- the update's number, or 0 for a refusal
    outcome TEXT NOT NULL,  -- installed, rolled back or refused
    why TEXT NOT NULL,
    time_ms BIGINT NOT NULL,  -- when a hub first heard of it
    PRIMARY KEY (device, sequence)
);
