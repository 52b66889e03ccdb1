-- A pin becomes a set of variants. `pin` holds them all, and the three columns after it repeat what
-- decisions need, so that no decision reads a definition.
ALTER TABLE tools
    ADD pin jsonb,
    -- Null while every variant is approved. `confirmed` if a scan shows one that is not.
    ADD change text CHECK (change IN ('reported', 'confirmed')),
    -- Each variant's hash, with whether it is approved and whether the last scan showed it. The
    -- hash has a new form, so this starts empty, and Toolgate fills it as it starts.
    ADD hashes jsonb NOT NULL DEFAULT '{}',
    ADD ui_links jsonb NOT NULL DEFAULT '{}',
    -- Until the tool is first mapped or made public, an admin's scan replaces its pin.
    ADD is_pinned boolean NOT NULL DEFAULT false,
    -- The scan generation at which that last happened.
    ADD redefined_generation integer NOT NULL DEFAULT 0;

UPDATE tools SET
    is_pinned = pinned_hash IS NOT NULL,
    change = CASE WHEN pinned_hash <> definition_hash THEN 'confirmed' END,
    pin = jsonb_build_object(
        'coverage', CASE WHEN scanned THEN 'one_client' ELSE 'declared' END,
        'variants', CASE WHEN pinned_hash <> definition_hash
            THEN jsonb_build_array(
                jsonb_build_object('content', pinned, 'approved', true, 'sighting', 'earlier_scan'),
                jsonb_build_object('content', definition, 'approved', false, 'sighting', 'scan'))
            ELSE jsonb_build_array(
                jsonb_build_object('content', definition, 'approved', true, 'sighting', 'scan'))
        END);

ALTER TABLE tools
    ALTER pin SET NOT NULL,
    DROP definition, DROP definition_hash, DROP pinned, DROP pinned_hash, DROP reported_hashes,
    DROP scanned;

ALTER TABLE gateways
    ADD denials text NOT NULL DEFAULT 'http' CHECK (denials IN ('http', 'in_band')),
    ADD client_features text[] NOT NULL DEFAULT '{roots,sampling,elicitation}'
        CHECK (client_features <@ '{roots,sampling,elicitation}'),
    -- The pin of the handshake's instructions. A server from before this column has none until its
    -- next scan.
    ADD instructions_pin jsonb;
UPDATE gateways SET next_rescan_at = least(next_rescan_at, now());

-- Calls from before these columns have none of them.
ALTER TABLE calls
    ADD id uuid,
    ADD scope text,
    ADD outcome text CHECK (outcome IN ('ok', 'tool_error', 'failed', 'cancelled', 'denied')),
    -- Set while the call runs, and renewed by its node. A time in the past means that the node
    -- stopped before the call ended.
    ADD running_until timestamptz,
    -- While the call runs, a hash that names its session.
    ADD session uuid;
CREATE UNIQUE INDEX ON calls (id) WHERE running_until IS NOT NULL;

-- The next three tables let any node decide on a message that belongs to an earlier call. Ids that
-- a client or an upstream chose are stored as hashes, since they may be long or secret.

-- A request that an upstream has made of a client, such as an elicitation.
CREATE TABLE server_requests (
    rs_id uuid NOT NULL,
    subject text NOT NULL,
    -- Empty outside a session.
    session bytea NOT NULL,
    request bytea NOT NULL,
    -- Null if it came on the session's own stream or a resumed one, where nothing says which call it
    -- is for.
    call_id uuid,
    -- False for a request that servers make outside any call.
    is_for_a_call boolean NOT NULL,
    need jsonb NOT NULL,
    role_scopes text[] NOT NULL,
    asked_at timestamptz NOT NULL,
    answered_at timestamptz,
    PRIMARY KEY (rs_id, subject, session, request)
);
CREATE INDEX ON server_requests (rs_id) WHERE session = '' AND answered_at IS NULL;

-- A call that the gateway ended before its answer.
CREATE TABLE cut_calls (
    rs_id uuid NOT NULL,
    subject text NOT NULL,
    session bytea NOT NULL,
    call_id uuid NOT NULL,
    need jsonb NOT NULL,
    started_at timestamptz NOT NULL,
    cut_at timestamptz NOT NULL,
    PRIMARY KEY (rs_id, subject, session, call_id)
);

-- A task that an upstream made for a caller, and the tool whose call made it.
CREATE TABLE tasks (
    rs_id uuid NOT NULL,
    subject text NOT NULL,
    task bytea NOT NULL,
    tool text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (rs_id, subject, task, tool)
);
