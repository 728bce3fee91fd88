-- The series that detection tests, made from the pairs and the evidence. The columns are those of `Series`, and
-- analytics/detection/archive.py explains the ids. The key 'watched' of `meta` lists the links.
CREATE TABLE watched_points (
    series BIGINT NOT NULL,
    time_us BIGINT NOT NULL,
    difference DOUBLE NOT NULL,
    reference_value DOUBLE NOT NULL,
    season DOUBLE NOT NULL,
    scale DOUBLE NOT NULL,
    memory DOUBLE NOT NULL,
    effect DOUBLE NOT NULL,
    pairs BIGINT NOT NULL,
    link BIGINT NOT NULL,
    product BIGINT NOT NULL,
    counterpart_product BIGINT NOT NULL,
    site BIGINT NOT NULL,
    counterpart BIGINT NOT NULL
);

-- A tally of those points, which tells where they have changed without reading them.
CREATE TABLE watched_periods (
    series BIGINT NOT NULL,
    period INTEGER NOT NULL,
    site BIGINT NOT NULL,
    product BIGINT NOT NULL,
    counterpart_product BIGINT NOT NULL,
    points INTEGER NOT NULL,
    checksum UBIGINT NOT NULL,
    first_us BIGINT NOT NULL,
    last_us BIGINT NOT NULL
);

-- Links whose series must be made again from a time on: those with `one` and `other` on either side. NULL is anyone.
CREATE TABLE outdated_links (
    one VARCHAR,
    other VARCHAR,
    from_ms BIGINT NOT NULL,
    mark BIGINT NOT NULL DEFAULT nextval('outdated_marks')
);
