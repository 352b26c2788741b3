INSERT INTO facility_change
    (kind, applies_from, applies_until, device, meter, value, reason, author, made, undone, undone_by, file_text)
VALUES
    ('file', 0, NULL, '', '', '{}', '', 'ada', 1767225600, NULL, NULL, 'meter = "mains"'),
    ('file', 0, NULL, '', '', '{"mains": ["site", ["mains2"]]}', '', 'ada', 1767229200, NULL, NULL, 'meter = "mains2"
[circuit.Shed]'),
    ('move', 1767226500, NULL, 'plug', '', 'Shed', '', 'ada', 1767229200, NULL, NULL, NULL),
    ('replace', 1767227400, NULL, 'plug', '', 'plug2', '', 'ada', 1767229200, NULL, NULL, NULL),
    ('scale', 1767225600, 1767226500, 'mains', 'main', '0.5', 'Wrong clamp', 'ada', 1767229200, NULL, NULL, NULL),
    ('void', 1767225600, 1767229200, 'mains2', '', '', 'A mistake', 'ada', 1767229200, 1767229200, 'bo', NULL),
    ('retire', 1767228300, NULL, 'plug2', '', '', '', 'ada', 1767229200, NULL, NULL, NULL)
