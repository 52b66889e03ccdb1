-- Upstreams that are commands or speak the old SSE transport, and each person's own credentials.

ALTER TABLE gateways
    ALTER upstream_url DROP NOT NULL,
    ADD transport text NOT NULL DEFAULT 'http' CHECK (transport IN ('http', 'sse', 'command')),
    ADD command text,
    ADD sharing text CHECK (sharing IN ('per_person', 'shared')),
    -- The newest revision of MCP that the last scan found.
    ADD revision text,
    -- How the upstream knows a caller. The client secret is kept apart, and sealed.
    ADD auth jsonb NOT NULL DEFAULT '{"kind": "shared"}',
    ADD sealed_client_secret bytea,
    -- It rises when a change makes connections unfit. One counts only in the epoch that it was made in.
    ADD auth_epoch integer NOT NULL DEFAULT 0,
    -- The admin whose connection scans use. It stays when that connection ends, to show the problem.
    ADD lender_id uuid REFERENCES users,
    ADD CHECK ((transport = 'command') = (upstream_url IS NULL)),
    ADD CHECK ((transport = 'command') = (command IS NOT NULL AND sharing IS NOT NULL));

-- A person's own credential for an upstream. One that has ended stays until it has been revoked there.
CREATE TABLE connections (
    rs_id uuid NOT NULL REFERENCES gateways,
    user_id uuid NOT NULL REFERENCES users,
    auth_epoch integer NOT NULL,
    -- It is new with each credential, so that a refresh replaces only the one that it spent.
    version uuid NOT NULL,
    sealed_credential bytea NOT NULL,
    connected_at timestamptz NOT NULL,
    -- When a credential that cannot be refreshed stops working.
    expires_at timestamptz,
    -- Until then, one node is refreshing or revoking it.
    leased_until timestamptz,
    ended_at timestamptz,
    PRIMARY KEY (rs_id, user_id)
);
CREATE INDEX ON connections (user_id);
CREATE INDEX ON connections (ended_at) WHERE ended_at IS NOT NULL;
CALL watch('connections', 'user_id', '{leased_until}');

CREATE FUNCTION connection_is_live(c connections, moment timestamptz) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT c.ended_at IS NULL AND coalesce(c.expires_at > moment, true)
$$;

-- The admin who has lent their connection to an application's scans, and whether scans can use it.
CREATE FUNCTION lender(server uuid, moment timestamptz)
RETURNS TABLE (id uuid, email text, is_usable boolean) LANGUAGE sql STABLE AS $$
    SELECT u.id, u.email,
           u.admin AND EXISTS (SELECT FROM connections c
                               WHERE rs_id = server AND user_id = u.id AND connection_is_live(c, moment))
    FROM gateways JOIN users u ON u.id = lender_id WHERE rs_id = server
$$;

-- The authorization server that an upstream named, and the client that Toolgate registered there.
CREATE TABLE upstream_clients (
    rs_id uuid PRIMARY KEY REFERENCES gateways,
    issuer text NOT NULL,
    sealed_client bytea
);

-- A person who has left for an upstream's authorization server. `hash` is that of the `state`.
CREATE TABLE connection_attempts (
    hash bytea PRIMARY KEY,
    rs_id uuid NOT NULL REFERENCES gateways,
    user_id uuid NOT NULL REFERENCES users,
    sealed_attempt bytea NOT NULL,
    expires_at timestamptz NOT NULL
);

-- The upstream's session for one that the gateway opened by itself, before its person had connected.
CREATE TABLE adopted_sessions (
    hash bytea PRIMARY KEY,
    -- It is empty if the upstream has no sessions.
    upstream_id text NOT NULL,
    created_at timestamptz NOT NULL
);

ALTER TABLE faults
    DROP CONSTRAINT faults_kind_check,
    ADD CHECK (kind IN ('unreachable', 'failing', 'credential', 'provider', 'old_secret'));
