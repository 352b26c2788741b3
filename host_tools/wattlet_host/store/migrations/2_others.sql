-- Other makers' devices, for each of which a hub runs an agent.
CREATE TABLE other_device (
    device BIGINT PRIMARY KEY REFERENCES device (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    topic TEXT NOT NULL,  -- empty for Modbus
    login TEXT,  -- the account that may publish its topics. NULL if it is not on the hub's broker
    options TEXT NOT NULL,  -- JSON
    holder TEXT NOT NULL DEFAULT '',  -- the hub that runs its agent, if one does
    saves BIGINT NOT NULL DEFAULT 0,  -- rises with each change of the holder or of the files
    heard_ms BIGINT NOT NULL DEFAULT 0  -- when the last message came that the files include
);

CREATE INDEX other_device_login ON other_device (login);

-- The agent's files, as they would be on a device's flash.
CREATE TABLE other_file (
    device BIGINT NOT NULL REFERENCES other_device (device) ON DELETE CASCADE,
    name TEXT NOT NULL,
    data {bytes} NOT NULL,
    PRIMARY KEY (device, name)
);
