ALTER TABLE records ADD COLUMN mispointing_e3 INTEGER;
ALTER TABLE records ADD COLUMN sar_mode_e0 INTEGER;

-- What a file holds of one half orbit in one mode. The figures are of its ocean records, flagged or not.
CREATE TABLE file_passes (
    file_id BIGINT NOT NULL,
    mission VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    first_ms BIGINT NOT NULL,
    last_ms BIGINT NOT NULL,
    equator_ms BIGINT NOT NULL,  -- Estimated. It tells one half orbit from the next.
    direction TINYINT NOT NULL,  -- 1 ascending, −1 descending, 0 a lone record.
    sar_mode FLOAT,
    first_deg FLOAT NOT NULL,  -- Latitudes.
    last_deg FLOAT NOT NULL,
    records INTEGER NOT NULL,
    ocean_records INTEGER NOT NULL,
    swh_good INTEGER NOT NULL,
    wind_good INTEGER NOT NULL,
    sigma0_db FLOAT,
    sigma0_rms_db FLOAT,
    swh_rms_m FLOAT,
    valid_waveform_share FLOAT,
    mispointing_deg2 FLOAT
);

-- A file's histograms of good records, for each six hours since 1970. config/quantities.toml has the bins.
CREATE TABLE file_bins (
    file_id BIGINT NOT NULL,
    mission VARCHAR NOT NULL,
    slot INTEGER NOT NULL,
    quantity VARCHAR NOT NULL,
    bin SMALLINT NOT NULL,
    records INTEGER NOT NULL
);

-- Missions whose passes have changed from a time on, so that their signs must be judged again.
CREATE TABLE outdated_passes (mission VARCHAR NOT NULL, from_ms BIGINT NOT NULL);

-- `SignFault` in config/common/findings.py describes the columns.
CREATE TABLE sign_faults (
    mission VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    variable VARCHAR NOT NULL,
    onset_ms BIGINT NOT NULL,
    detected_ms BIGINT NOT NULL,
    level DOUBLE NOT NULL,
    size DOUBLE NOT NULL,
    spread DOUBLE NOT NULL,
    back_ms BIGINT,
    back_seen_ms BIGINT
);

-- The wide crossings one by one, which `evidence` has only as two-hour means. Two missions are stored once.
CREATE TABLE crossings (
    mission VARCHAR NOT NULL,
    reference_id VARCHAR NOT NULL,
    variable VARCHAR NOT NULL,
    time_ms BIGINT NOT NULL,  -- The later side's.
    lead_s INTEGER NOT NULL,  -- The mission's time less the reference's.
    latitude_e2 SMALLINT NOT NULL,
    longitude_e2 SMALLINT NOT NULL,
    value_e3 INTEGER NOT NULL,
    reference_e3 INTEGER NOT NULL,
    scale_e3 INTEGER NOT NULL  -- The expected standard deviation of their difference.
);

-- What explains a finding, from the data between two times. Matching empties `made_for` when that data changes.
CREATE TABLE diagnoses (
    finding VARCHAR NOT NULL,
    made_for VARCHAR NOT NULL,  -- A digest of the finding.
    first_ms BIGINT NOT NULL,
    last_ms BIGINT NOT NULL,
    content VARCHAR NOT NULL  -- JSON
);

-- The next update checks the stored records again, and so summarises their passes.
UPDATE files SET checked_with = '' WHERE kind = 'track' AND NOT purged;
