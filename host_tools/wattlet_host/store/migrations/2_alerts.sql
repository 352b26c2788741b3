CREATE TABLE alert (
    id {id},
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    node TEXT NOT NULL,
    text TEXT NOT NULL,
    opened BIGINT NOT NULL,
    closed BIGINT,
    -- 0 until its opening has been put in a message, then 1, and 2 once its closing has been
    told INTEGER NOT NULL
);
CREATE UNIQUE INDEX alert_open ON alert (kind, subject) WHERE closed IS NULL;
CREATE INDEX alert_untold ON alert (id) WHERE told < 2;

-- Messages that wait to be sent. The receiver is a hash, since its URL holds a secret.
CREATE TABLE alert_message (
    id {id},
    receiver TEXT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    failing INTEGER NOT NULL,
    written BIGINT NOT NULL,
    due BIGINT NOT NULL
);
