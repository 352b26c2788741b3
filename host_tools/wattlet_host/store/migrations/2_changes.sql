-- Every change to a facility's books. changes.py describes them.
CREATE TABLE facility_change (
    id {id},
    kind TEXT NOT NULL,  -- file, move, replace, retire, delete, void, scale or accept
    applies_from BIGINT NOT NULL DEFAULT 0,  -- 0 for all history
    applies_until BIGINT,  -- only of a correction
    device TEXT NOT NULL DEFAULT '',
    meter TEXT NOT NULL DEFAULT '',  -- empty for all of the device's
    value TEXT NOT NULL DEFAULT '',
    reason TEXT NOT NULL DEFAULT '',
    author TEXT NOT NULL DEFAULT '',
    made BIGINT,  -- NULL if it was made before this table
    undone BIGINT,
    undone_by TEXT,
    file_text TEXT
);

-- Version 1 had one file, and one place for each device, for all history.
INSERT INTO facility_change (kind, file_text)
SELECT 'file', value FROM setting WHERE name = 'facility.toml';
DELETE FROM setting WHERE name = 'facility.toml';

INSERT INTO facility_change (kind, device, value)
SELECT 'move', name, node FROM device WHERE node IS NOT NULL ORDER BY name;
ALTER TABLE device DROP COLUMN node;

-- Kept sums have a new form. They are worked out again when they are next asked for.
DELETE FROM node_sum;
