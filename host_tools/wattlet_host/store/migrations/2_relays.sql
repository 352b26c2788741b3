-- What each relay last said of itself.
CREATE TABLE relay (
    device BIGINT NOT NULL REFERENCES device (id) ON DELETE CASCADE,
    number BIGINT NOT NULL,
    state TEXT NOT NULL,  -- on, off, tripped, blocked or stuck
    reports BIGINT NOT NULL,  -- rises with each report, also with one that changes nothing
    PRIMARY KEY (device, number)
);
