-- What each relay last said of itself.
CREATE TABLE relay (
    device BIGINT NOT NULL REFERENCES device (id) ON DELETE CASCADE,
    number BIGINT NOT NULL,
    state TEXT NOT NULL,  -- on, off, tripped, blocked or stuck
    reports BIGINT NOT NULL,  -- rises with each report, also with one that changes nothing
    PRIMARY KEY (device, number)
);

-- Who asked for a relay to be switched. The device is named, so that a row outlives it.
CREATE TABLE relay_command (
    id {id},
    asked_at BIGINT NOT NULL,
    author TEXT NOT NULL,
    via TEXT NOT NULL,  -- session, token or loopback
    device TEXT NOT NULL,
    number BIGINT NOT NULL,
    asked TEXT NOT NULL,  -- on or off
    reported TEXT,  -- the state that the device then reported
    failure TEXT  -- or why there was no report
);
CREATE INDEX relay_command_device ON relay_command (device, id);
