BEGIN TRANSACTION;
CREATE TABLE account (
    name TEXT PRIMARY KEY,
    kind TEXT NOT NULL,  
    secret TEXT  
);
INSERT INTO "account" VALUES('plug','device','$7$101$UUbDOGVB6AHD6eHf$dglnUmdIyRCT5Sc4k3lbr3Pwy5NIbCgTnMucrS/NHe7kmYum9qtg+6A7y5b1Cu7DM8w097GPR/jPfkbYu040NA==');
CREATE TABLE account_grant (
    account TEXT NOT NULL REFERENCES account (name),
    action TEXT NOT NULL,  
    target TEXT NOT NULL,
    PRIMARY KEY (account, action, target)
);
INSERT INTO "account_grant" VALUES('plug','read','_facility');
CREATE TABLE alert (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    node TEXT NOT NULL,
    text TEXT NOT NULL,
    opened BIGINT NOT NULL,
    closed BIGINT,
    
    told INTEGER NOT NULL
);
CREATE TABLE alert_message (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    receiver TEXT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    failing INTEGER NOT NULL,
    written BIGINT NOT NULL,
    due BIGINT NOT NULL
);
CREATE TABLE batch_request (
    id TEXT PRIMARY KEY,
    consent TEXT NOT NULL REFERENCES consent (id),
    query TEXT NOT NULL,
    created BIGINT NOT NULL
);
CREATE TABLE consent (
    id TEXT PRIMARY KEY,
    party TEXT NOT NULL REFERENCES party (id),
    points TEXT NOT NULL,  
    kinds TEXT NOT NULL,  
    expires BIGINT,
    asked TEXT NOT NULL,  
    origin TEXT NOT NULL,  
    created BIGINT NOT NULL,
    updated BIGINT NOT NULL,
    widened BIGINT NOT NULL,  
    ended BIGINT,
    delivery TEXT,  
    period_s INTEGER NOT NULL,
    checked BIGINT NOT NULL,  
    delivered BIGINT NOT NULL  
);
CREATE TABLE descriptor (
    device BIGINT NOT NULL,
    journal BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    interval_s INTEGER NOT NULL,
    meters TEXT NOT NULL,  
    PRIMARY KEY (device, journal, revision)
) WITHOUT ROWID;
INSERT INTO "descriptor" VALUES(1,7,1,900,'[["main", [0, 1]]]');
INSERT INTO "descriptor" VALUES(2,7,1,900,'[["main", [0]]]');
CREATE TABLE device (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,  
    label TEXT,  
    alias TEXT,  
    journal BIGINT,  
    revision BIGINT,
    interval_s INTEGER,
    connection BIGINT,
    seen_ms BIGINT,
    left_ms BIGINT,
    present_ms BIGINT,
    present TEXT  
);
INSERT INTO "device" VALUES(1,'plug','Desk',NULL,7,1,900,NULL,1767229200000,NULL,1767229200000,'[[6000], [[0]], {}]');
INSERT INTO "device" VALUES(2,'heater','heater',NULL,7,1,900,NULL,1767232800000,NULL,NULL,NULL);
CREATE TABLE device_update (
    device BIGINT NOT NULL REFERENCES device (id) ON DELETE CASCADE,
    sequence BIGINT NOT NULL,  
    outcome TEXT NOT NULL,  
    why TEXT NOT NULL,
    time_ms BIGINT NOT NULL,  
    PRIMARY KEY (device, sequence)
);
CREATE TABLE device_version (
    device BIGINT PRIMARY KEY REFERENCES device (id) ON DELETE CASCADE,
    version TEXT NOT NULL,
    firmware TEXT,  
    crash_time BIGINT,
    crash TEXT  
);
CREATE TABLE event (
    device BIGINT NOT NULL,
    time BIGINT NOT NULL,
    code INTEGER NOT NULL,
    meter TEXT NOT NULL,  
    value BIGINT NOT NULL,
    quality INTEGER NOT NULL,
    PRIMARY KEY (device, time, code, meter, value)
) WITHOUT ROWID;
INSERT INTO "event" VALUES(1,1767225600,1,'',1,0);
CREATE TABLE facility_change (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,  
    applies_from BIGINT NOT NULL DEFAULT 0,  
    applies_until BIGINT,  
    device TEXT NOT NULL DEFAULT '',
    meter TEXT NOT NULL DEFAULT '',  
    value TEXT NOT NULL DEFAULT '',
    reason TEXT NOT NULL DEFAULT '',
    author TEXT NOT NULL DEFAULT '',
    made BIGINT,  
    undone BIGINT,
    undone_by TEXT,
    file_text TEXT
);
INSERT INTO "facility_change" VALUES(1,'file',0,NULL,'','','','','',NULL,NULL,NULL,'name = "Workshop"
zone = "Europe/Berlin"
[tariff]
currency = "EUR"
price = 200
');
CREATE TABLE gateway_node (
    name TEXT PRIMARY KEY,
    number BIGINT NOT NULL UNIQUE,  
    imported BIGINT,  
    exported BIGINT,
    import_offset BIGINT NOT NULL DEFAULT 0,  
    export_offset BIGINT NOT NULL DEFAULT 0,
    revision TEXT NOT NULL DEFAULT ''  
);
CREATE TABLE import_chunk (
    source TEXT NOT NULL REFERENCES import_source (name),
    point INTEGER NOT NULL,  
    series INTEGER NOT NULL,
    last_start BIGINT NOT NULL,
    first_start BIGINT NOT NULL,
    last_end BIGINT NOT NULL,
    readings INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (source, point, series, last_start)
);
INSERT INTO "import_chunk" VALUES('provider',0,0,1767225600,1767225600,1767229200,1,X'789C6B676C94CA0CDDC9D028C927D0DC2851ABF8ADB99159E15B2343534BC3B76FDF5A1A39802400057610F8');
CREATE TABLE import_source (
    name TEXT PRIMARY KEY,
    updated BIGINT NOT NULL,
    model BLOB NOT NULL  
);
INSERT INTO "import_source" VALUES('provider',1767225600,X'831001A2714E414553425F4555495F56657273696F6EA264646174656A323031302D31302D32326776657273696F6E706E616573625F6575695F7630312E30306A5573616765506F696E7481A26249446462696C6C6C4D6574657252656164696E6781A3624944717573616765206B776820666F7277617264646E616D656B557361676520286B5768296B52656164696E6754797065A669646972656374696F6E01646B696E640C6A6D756C7469706C6965720364756E6974184875616363756D756C6174696F6E4265686176696F75720469636F6D6D6F6469747901');
CREATE TABLE journal (
    device BIGINT NOT NULL,
    journal BIGINT NOT NULL,
    lacks BIGINT NOT NULL,
    PRIMARY KEY (device, journal)
) WITHOUT ROWID;
INSERT INTO "journal" VALUES(1,7,3);
INSERT INTO "journal" VALUES(2,7,4);
CREATE TABLE lease (
    name TEXT PRIMARY KEY,
    holder TEXT NOT NULL,
    until_ms BIGINT NOT NULL
);
CREATE TABLE loss (
    device BIGINT NOT NULL,
    journal BIGINT NOT NULL,
    first_record BIGINT NOT NULL,
    records BIGINT NOT NULL,
    cause BIGINT NOT NULL,
    time BIGINT NOT NULL,
    PRIMARY KEY (device, journal, first_record)
) WITHOUT ROWID;
CREATE TABLE mirrored_set (
    mirror TEXT NOT NULL,
    series TEXT NOT NULL,
    first_start BIGINT NOT NULL,
    last_start BIGINT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (mirror, series, first_start)
);
CREATE TABLE node_sum (
    node TEXT NOT NULL,
    kind TEXT NOT NULL,  
    start BIGINT NOT NULL,
    signature BIGINT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (node, kind, start)
);
CREATE TABLE oauth_token (
    hash TEXT PRIMARY KEY,
    kind TEXT NOT NULL,  
    party TEXT NOT NULL REFERENCES party (id),
    consent TEXT REFERENCES consent (id),  
    expires BIGINT,
    redirect_uri TEXT,  
    challenge TEXT,
    used BIGINT
);
CREATE TABLE other_device (
    device BIGINT PRIMARY KEY REFERENCES device (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    topic TEXT NOT NULL,  
    login TEXT,  
    options TEXT NOT NULL,  
    holder TEXT NOT NULL DEFAULT '',  
    saves BIGINT NOT NULL DEFAULT 0,  
    heard_ms BIGINT NOT NULL DEFAULT 0  
);
CREATE TABLE other_file (
    device BIGINT NOT NULL REFERENCES other_device (device) ON DELETE CASCADE,
    name TEXT NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (device, name)
);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    consent TEXT NOT NULL REFERENCES consent (id),
    kind TEXT NOT NULL,  
    path TEXT NOT NULL,  
    query TEXT NOT NULL,  
    edition BIGINT NOT NULL,  
    created BIGINT NOT NULL,
    due BIGINT NOT NULL,
    attempts INTEGER NOT NULL,
    error TEXT
);
CREATE TABLE party (
    id TEXT PRIMARY KEY,  
    name TEXT NOT NULL,
    secret TEXT NOT NULL,
    salt TEXT NOT NULL,  
    redirect_uris TEXT NOT NULL,  
    notify_uri TEXT,
    notify_ca TEXT,  
    certificate TEXT,  
    created BIGINT NOT NULL,
    removed BIGINT
);
INSERT INTO "party" VALUES('402e1a1f-0421-4cad-93e8-bafde3692716','Service','396dab9148c987fd31f0bf2a99a268667e083e7704dafaafc0efdfc86a672134','46b6bb44edf6d67ff401f4634379abf7643967a1f1c740cf85b6bb5888424082','["http://127.0.0.1:8765/callback"]',NULL,NULL,NULL,1797769172,NULL);
CREATE TABLE price (
    series TEXT NOT NULL,
    start BIGINT NOT NULL,
    billionths BIGINT NOT NULL,
    PRIMARY KEY (series, start)
);
CREATE TABLE projection (
    device BIGINT NOT NULL,
    position INTEGER NOT NULL,
    issued BIGINT NOT NULL,
    start BIGINT NOT NULL,
    step_s INTEGER NOT NULL,
    exponent INTEGER NOT NULL,
    amounts TEXT NOT NULL,  
    planned TEXT NOT NULL,  
    PRIMARY KEY (device, position, issued)
) WITHOUT ROWID;
INSERT INTO "projection" VALUES(1,0,1767229200,1767229200,900,-1,'[15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15]','[]');
CREATE TABLE reading_block (
    device BIGINT NOT NULL,
    start BIGINT NOT NULL,  
    total BIGINT NOT NULL,  
    highest BIGINT NOT NULL,  
    channel INTEGER NOT NULL,
    duration INTEGER NOT NULL,  
    readings INTEGER NOT NULL,  
    amounts TEXT NOT NULL,  
    qualities TEXT NOT NULL,  
    PRIMARY KEY (device, channel, start)
);
INSERT INTO "reading_block" VALUES(1,1767225600,55,20,0,900,4,'10,20,20,5','');
INSERT INTO "reading_block" VALUES(1,1767225600,7,7,1,900,4,'0,0,0,7','');
INSERT INTO "reading_block" VALUES(2,1767223800,11,6,0,900,2,'5,6','');
INSERT INTO "reading_block" VALUES(2,1767225600,15,8,0,900,2,'7,8','0,16');
INSERT INTO "reading_block" VALUES(2,1767229200,9,9,0,900,1,'9','');
CREATE TABLE reading_conflict (
    device BIGINT NOT NULL,
    channel INTEGER NOT NULL,
    start BIGINT NOT NULL,
    duration INTEGER NOT NULL,
    value BIGINT NOT NULL,
    quality INTEGER NOT NULL,
    PRIMARY KEY (device, channel, start, duration, value, quality)
) WITHOUT ROWID;
INSERT INTO "reading_conflict" VALUES(2,0,1767229200,900,10,0);
CREATE TABLE reading_day (
    day BIGINT PRIMARY KEY,
    version BIGINT NOT NULL
);
INSERT INTO "reading_day" VALUES(1767225600,4);
INSERT INTO "reading_day" VALUES(1767139200,1);
CREATE TABLE recall (
    device BIGINT PRIMARY KEY
);
INSERT INTO "recall" VALUES(1);
CREATE TABLE register (
    device BIGINT NOT NULL,
    channel INTEGER NOT NULL,
    time BIGINT NOT NULL,
    value BIGINT NOT NULL,
    PRIMARY KEY (device, channel, time)
) WITHOUT ROWID;
INSERT INTO "register" VALUES(1,0,1767229200,55);
INSERT INTO "register" VALUES(1,1,1767229200,7);
CREATE TABLE relay (
    device BIGINT NOT NULL REFERENCES device (id) ON DELETE CASCADE,
    number BIGINT NOT NULL,
    state TEXT NOT NULL,  
    reports BIGINT NOT NULL,  
    PRIMARY KEY (device, number)
);
CREATE TABLE relay_command (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    asked_at BIGINT NOT NULL,
    author TEXT NOT NULL,
    via TEXT NOT NULL,  
    device TEXT NOT NULL,
    number BIGINT NOT NULL,
    asked TEXT NOT NULL,  
    reported TEXT,  
    failure TEXT  
);
CREATE TABLE series (
    device BIGINT NOT NULL,
    channel INTEGER NOT NULL,
    meter TEXT NOT NULL,
    reading_type TEXT NOT NULL,  
    rated BIGINT NOT NULL,
    position INTEGER, rated_before BIGINT NOT NULL DEFAULT 0,  
    PRIMARY KEY (device, channel)
) WITHOUT ROWID;
INSERT INTO "series" VALUES(1,0,'main','{"accumulationBehaviour": 4, "commodity": 1, "flowDirection": 1, "kind": 12, "powerOfTenMultiplier": -1, "uom": 72}',3680,0,0);
INSERT INTO "series" VALUES(1,1,'main','{"accumulationBehaviour": 4, "commodity": 1, "flowDirection": 19, "kind": 12, "powerOfTenMultiplier": -1, "uom": 72}',3680,0,0);
INSERT INTO "series" VALUES(2,0,'main','{"accumulationBehaviour": 4, "commodity": 1, "flowDirection": 1, "kind": 12, "powerOfTenMultiplier": -1, "uom": 72}',3680,0,0);
CREATE TABLE setting (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "setting" VALUES('accounts.changed','1fcbaf525b359ad3');
CREATE TABLE shared_entry (
    point TEXT NOT NULL,
    part TEXT NOT NULL,  
    kind TEXT NOT NULL,  
    series TEXT NOT NULL,
    item TEXT NOT NULL,
    place TEXT NOT NULL,  
    title TEXT NOT NULL,
    digest TEXT NOT NULL,
    published BIGINT NOT NULL,
    updated BIGINT NOT NULL,
    content BLOB NOT NULL,  
    costed BLOB,  
    PRIMARY KEY (place)
);
CREATE TABLE shared_part (
    point TEXT NOT NULL,
    part TEXT NOT NULL,
    state TEXT NOT NULL,  
    PRIMARY KEY (point, part)
);
CREATE TABLE sharing_audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time BIGINT NOT NULL,
    party TEXT NOT NULL REFERENCES party (id),
    consent TEXT,
    actor TEXT NOT NULL,  
    action TEXT NOT NULL,
    detail TEXT NOT NULL
);
INSERT INTO "sharing_audit" VALUES(1,1797769172,'402e1a1f-0421-4cad-93e8-bafde3692716',NULL,'owner','registered','notifies nobody');
CREATE TABLE wattlet_schema (version INTEGER PRIMARY KEY);
INSERT INTO "wattlet_schema" VALUES(1);
INSERT INTO "wattlet_schema" VALUES(2);
CREATE TABLE web_attempt (
    source TEXT PRIMARY KEY,
    since BIGINT NOT NULL,
    attempts INTEGER NOT NULL
);
CREATE TABLE web_session (
    secret TEXT PRIMARY KEY,
    web_user TEXT NOT NULL REFERENCES web_user (name) ON DELETE CASCADE,
    expires BIGINT NOT NULL
);
CREATE TABLE web_token (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL,
    secret TEXT NOT NULL UNIQUE,
    expires BIGINT  
);
CREATE TABLE web_user (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL,  
    secret TEXT NOT NULL
);
INSERT INTO "web_user" VALUES('admin','owner','$argon2id$v=19$m=19456,t=2,p=1$3136Ab9rbqWMUavDXrB5dw$DXQW6pyi2VOXsESniN5AiPgibqVNDJq0O5mhNKMvDkc');
CREATE UNIQUE INDEX party_name ON party (name) WHERE removed IS NULL;
CREATE UNIQUE INDEX consent_in_force ON consent (party) WHERE ended IS NULL;
CREATE INDEX oauth_token_consent ON oauth_token (consent);
CREATE INDEX shared_entry_listing ON shared_entry (point, kind, updated, published, part, series);
CREATE UNIQUE INDEX alert_open ON alert (kind, subject) WHERE closed IS NULL;
CREATE INDEX alert_untold ON alert (id) WHERE told < 2;
CREATE INDEX other_device_login ON other_device (login);
CREATE INDEX relay_command_device ON relay_command (device, id);
CREATE VIEW reading AS
    SELECT device, channel, b.start + item.key * duration AS start, duration, item.value AS value,
        CASE qualities WHEN '' THEN 0 ELSE
            coalesce(json_extract('[' || qualities || ']', '$[' || item.key || ']'), 0)
        END AS quality,
        b.start AS block_start
    FROM reading_block b, json_each('[' || amounts || ']') AS item;
CREATE VIEW device_reading AS
    SELECT name AS device, meter,
        CASE json_extract(reading_type, '$.flowDirection')
            WHEN 19 THEN 'export' ELSE 'import' END AS direction,
        strftime('%Y-%m-%dT%H:%M:%SZ', start, 'unixepoch') AS time, start, duration,
        CASE WHEN exponent < 0 THEN value / CAST('1e' || -exponent AS REAL)
            ELSE value * CAST('1e' || exponent AS REAL) END AS amount,
        json_extract(reading_type, '$.uom') AS uom, quality, block_start
    FROM device d
    CROSS JOIN (
        SELECT *, coalesce(json_extract(reading_type, '$.powerOfTenMultiplier'), 0) AS exponent
        FROM series
    ) s ON s.device = d.id
    CROSS JOIN reading r ON r.device = s.device AND r.channel = s.channel;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('device',2);
INSERT INTO "sqlite_sequence" VALUES('sharing_audit',1);
INSERT INTO "sqlite_sequence" VALUES('facility_change',1);
COMMIT;
