-- Each node that the gateways have served. Rows are never deleted, so no number is used twice.
CREATE TABLE gateway_node (
    name TEXT PRIMARY KEY,
    number BIGINT NOT NULL UNIQUE,  -- all of its addresses follow from this
    imported BIGINT,  -- its registers, in thousandths of its unit. NULL until it has a reading
    exported BIGINT,
    import_offset BIGINT NOT NULL DEFAULT 0,  -- what changes to the books took from its totals
    export_offset BIGINT NOT NULL DEFAULT 0,
    revision TEXT NOT NULL DEFAULT ''  -- of the books, when the offsets were worked out
);
