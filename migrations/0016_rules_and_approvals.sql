-- Rules on arguments, rate limits, approvals, and requests for access.

ALTER TABLE gateways
    ADD approval_wait_seconds integer NOT NULL DEFAULT 30 CHECK (approval_wait_seconds BETWEEN 0 AND 50);
ALTER TABLE resource_servers ADD access_requests boolean NOT NULL DEFAULT true;

-- The scopes that a person let the client have when they asked for a role. Tokens that were issued
-- before then do not name them, and count as if they did.
ALTER TABLE grants ADD added_scopes text[] NOT NULL DEFAULT '{}', ADD added_at timestamptz;

-- A rule or a rate limit.
CREATE TABLE call_controls (
    -- Its order is the order of creation.
    id uuid PRIMARY KEY,
    rs_id uuid NOT NULL REFERENCES resource_servers,
    definition jsonb NOT NULL,
    -- Repeats the definition's scope, so that the scope cannot be deleted from under it.
    scope_id uuid,
    -- Names a limit's rows in `rate_windows`. It changes with the limit's numbers.
    counter uuid NOT NULL,
    -- For each argument of a rule, the tools whose schemas had it when the rule was saved.
    declared_by jsonb NOT NULL,
    CONSTRAINT call_controls_scope FOREIGN KEY (rs_id, scope_id) REFERENCES scopes (rs_id, id)
);
CREATE INDEX ON call_controls (rs_id, id);
CALL watch('call_controls', 'rs_id', '{declared_by}');

-- How many calls of a limit's window the nodes have asked for. What is past the limit was not given.
-- Under the nil counter, a row holds how many later rounds of one call need no counting.
CREATE TABLE rate_windows (
    counter uuid NOT NULL,
    -- Empty for a limit on the whole application.
    subject text NOT NULL,
    ends_at timestamptz NOT NULL,
    taken bigint NOT NULL,
    PRIMARY KEY (counter, subject)
);

CREATE TABLE approvals (
    -- Its order is the order of creation.
    id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL,
    rs_id uuid NOT NULL,
    -- Null for an agent.
    user_id uuid,
    client_id text COLLATE "C" NOT NULL REFERENCES clients ON DELETE CASCADE,
    tool text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('confirm', 'approve')),
    -- A hash of all that makes two calls the same call.
    fingerprint text COLLATE "C" NOT NULL,
    reasons text[] NOT NULL,
    arguments_sha256 text NOT NULL,
    -- Null once it is decided or has expired.
    sealed_arguments bytea,
    status text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'approved', 'denied', 'used', 'waived')),
    -- While the upstream waits for the call's next round, a hash of the state that it gave.
    next_round bytea,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    decided_by uuid,
    FOREIGN KEY (tenant_id, rs_id) REFERENCES resource_servers (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id),
    FOREIGN KEY (tenant_id, decided_by) REFERENCES users (tenant_id, id)
);
CREATE INDEX ON approvals (fingerprint);
CREATE INDEX ON approvals (tenant_id, id);
CREATE INDEX ON approvals (client_id);
CALL watch('approvals', 'fingerprint', '{sealed_arguments}');

-- Whether a person can still use an answer to what they have asked on an application.
CREATE FUNCTION can_be_answered(person uuid, server uuid, moment timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM users u WHERE id = person AND deleted_at IS NULL AND is_enabled(u, moment))
        AND NOT is_blocked(person, server, moment);
END $$;

CREATE FUNCTION approval_status(a approvals, moment timestamptz) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE
        WHEN a.status NOT IN ('pending', 'approved') THEN a.status
        WHEN a.expires_at <= moment THEN 'expired'
        WHEN a.user_id IS NOT NULL AND NOT (can_be_answered(a.user_id, a.rs_id, moment) AND EXISTS (
                 SELECT FROM grants g JOIN server_clients USING (rs_id, client_id)
                 WHERE user_id = a.user_id AND client_id = a.client_id AND rs_id IN (SELECT doors(a.rs_id))
                   AND grant_is_live(g, moment) AND NOT blocked))
          OR EXISTS (SELECT FROM server_clients WHERE rs_id = a.rs_id AND client_id = a.client_id AND blocked)
            THEN 'suspended'
        ELSE a.status END;
END $$;

CREATE TABLE access_requests (
    -- Its order is the order of creation.
    id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL,
    rs_id uuid NOT NULL,
    user_id uuid NOT NULL,
    -- The role asked for, and then the one given. Null if none fitted, or it has been deleted.
    role_id uuid REFERENCES roles ON DELETE SET NULL,
    tool text,
    -- The client that the person lets use the role.
    client_id text COLLATE "C" REFERENCES clients ON DELETE SET NULL,
    reason text NOT NULL,
    hours integer NOT NULL CHECK (hours > 0),
    status text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'approved', 'denied', 'withdrawn')),
    created_at timestamptz NOT NULL,
    open_until timestamptz NOT NULL,
    decided_by uuid,
    role_ends_at timestamptz,
    FOREIGN KEY (tenant_id, rs_id) REFERENCES resource_servers (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id),
    FOREIGN KEY (tenant_id, decided_by) REFERENCES users (tenant_id, id)
);
CREATE INDEX ON access_requests (tenant_id, id);
CREATE INDEX ON access_requests (user_id);
CREATE INDEX ON access_requests (client_id) WHERE client_id IS NOT NULL;

CREATE FUNCTION request_status(r access_requests, moment timestamptz) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN r.status <> 'pending' THEN r.status
        WHEN r.open_until <= moment THEN 'expired'
        WHEN NOT can_be_answered(r.user_id, r.rs_id, moment) THEN 'suspended'
        ELSE 'pending' END
$$;
