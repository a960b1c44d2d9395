-- The public SQL views. A later migration may add views and columns, but must keep these.

-- What the views need of the plant file, in rows. A point that leaves the file keeps what it last had.
CREATE TABLE point_meanings (
    point         integer PRIMARY KEY REFERENCES points,
    kind          text NOT NULL,
    reading_unit  text,
    interval_unit text NOT NULL,
    is_mean       boolean NOT NULL,
    description   text
);

CREATE TABLE point_scales (
    point      integer NOT NULL REFERENCES points,
    start_time timestamptz NOT NULL,
    end_time   timestamptz NOT NULL,
    scale      float8 NOT NULL,
    "offset"   float8 NOT NULL,
    PRIMARY KEY (point, start_time)
);

-- It may have been made beforehand, to give a reader its rights.
CREATE SCHEMA IF NOT EXISTS reporting;

CREATE VIEW reporting.plants AS
SELECT plants.id AS plant, data -> 'plant' ->> 'name' AS name, data -> 'plant' ->> 'timezone' AS timezone,
       as_of, er, er_measured, er_measured - er AS at_risk, (standing ->> 'creditable')::bigint AS creditable
FROM plants
JOIN plant_versions ON (plant_versions.plant, plant_versions.version) = (plants.id, plants.version)
LEFT JOIN ledger_standing ON ledger_standing.plant = plants.id;

-- The first day starts from nothing. A later one is unknown if the day before it is.
CREATE VIEW reporting.er_days AS
SELECT ledger_days.plant, day, day::timestamp AT TIME ZONE timezone AS time,
       ledger_days.er - lag(ledger_days.er, 1, 0::float8) OVER earlier AS er,
       ledger_days.er_measured - lag(ledger_days.er_measured, 1, 0::float8) OVER earlier AS er_measured,
       ledger_days.er AS cumulative_er, ledger_days.er_measured AS cumulative_er_measured
FROM ledger_days JOIN reporting.plants USING (plant)
WINDOW earlier AS (PARTITION BY ledger_days.plant ORDER BY day);

CREATE VIEW reporting.periods AS
SELECT plant, number, start_time, end_time, issued FROM seals;

CREATE VIEW reporting.points AS
SELECT plant, name AS point, kind, reading_unit, interval_unit, is_mean, description
FROM points JOIN point_meanings ON point = id;

CREATE VIEW reporting.intervals AS
SELECT plant, name AS point, start_time AS time, value, low, high, interval_unit AS unit,
       coalesce(1 - missing / nullif(measured + bridged + imported + substituted + missing, 0), 1) AS coverage
FROM intervals JOIN points ON id = intervals.point JOIN point_meanings USING (point);

CREATE VIEW reporting.days AS
SELECT plant, name AS point, start_time AS time, value, low, high, interval_unit AS unit,
       coalesce(1 - missing / nullif(measured + bridged + imported + substituted + missing, 0), 1) AS coverage
FROM days JOIN points ON id = days.point JOIN point_meanings USING (point);

-- `time` is corrected for the agent's clock, so no index holds it. `stamp_bucket` is indexed.
CREATE VIEW reporting.readings AS
SELECT placed.plant, placed.point, time,
       CASE WHEN quality = 0 THEN value * scale + "offset" END AS value, reading_unit AS unit,
       (ARRAY['good', 'no_reply', 'refused', 'sentinel', 'device_fault'])[quality + 1] AS quality,
       value AS raw, bucket_of(stamp) AS stamp_bucket
FROM placed_readings placed
JOIN points ON (points.plant, points.name) = (placed.plant, placed.point)
JOIN point_meanings ON point_meanings.point = id
JOIN point_scales ON point_scales.point = id AND time >= start_time AND time < end_time;

CREATE VIEW reporting.findings AS
SELECT plant, key, code, severity, subject, start_time, end_time, tonnes_at_risk, message, advice
FROM findings WHERE withdrawn_at IS NULL;

CREATE VIEW reporting.alarms AS
SELECT plant, id, code, severity, subject, state, raised_at, cleared_at, message, advice
FROM alarms WHERE state <> 'pending';

CREATE VIEW reporting.agents AS
SELECT plant, agent, heard_at, skew / 1e6::float8 AS clock_skew_seconds FROM agent_contacts;
