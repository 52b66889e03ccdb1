-- Auditors, owners, groups, provisioning, and accounts that end.

ALTER TABLE users
    ADD auditor boolean NOT NULL DEFAULT false,
    ADD expires_at timestamptz,
    -- Only what disabled an account may enable it again by itself. Null if an admin did.
    ADD disabled_by text CHECK (disabled_by IS NULL OR disabled AND disabled_by IN ('timer', 'scim')),
    -- The attributes that SCIM has sent, and its `userName` in lower case. Null unless provisioned.
    ADD scim jsonb,
    ADD scim_name text COLLATE "C",
    ADD scim_modified_at timestamptz,
    -- SCIM has deleted the account, which stays since it keeps its holder out.
    ADD left_scim boolean NOT NULL DEFAULT false;
CREATE INDEX ON users (expires_at) WHERE expires_at IS NOT NULL AND NOT disabled;
-- The tenant comes last. Otherwise a planner with no statistics takes these to find anyone in it.
CREATE UNIQUE INDEX users_scim_name ON users (scim_name, tenant_id)
    WHERE deleted_at IS NULL AND scim_name IS NOT NULL;
CREATE INDEX ON users (coalesce(scim_name, email), tenant_id);
CREATE INDEX ON users ((scim ->> 'externalId'), tenant_id) WHERE scim ->> 'externalId' IS NOT NULL;

-- Whether SCIM sees an account. As one test, it leaves the choice of an index to a query's own key.
CREATE FUNCTION scim_sees(u users, tenant uuid) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (u.tenant_id = tenant AND u.deleted_at IS NULL AND NOT u.left_scim) IS TRUE
$$;

-- An account stops at its end, before any job has marked it disabled. The planner can inline this.
CREATE FUNCTION is_enabled(u users, moment timestamptz) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT NOT u.disabled AND (u.expires_at IS NULL OR u.expires_at > moment)
$$;

CREATE OR REPLACE FUNCTION lender(server uuid, moment timestamptz)
RETURNS TABLE (id uuid, email text, is_usable boolean) LANGUAGE sql STABLE AS $$
    SELECT u.id, u.email,
           u.admin AND is_enabled(u, moment) AND EXISTS (
               SELECT FROM connections c
               WHERE rs_id = server AND user_id = u.id AND connection_is_live(c, moment))
    FROM gateways JOIN users u ON u.id = lender_id WHERE rs_id = server
$$;

ALTER TABLE api_keys
    ADD access text NOT NULL DEFAULT 'full' CHECK (access IN ('full', 'read_only', 'scim'));

CREATE TABLE groups (
    id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL REFERENCES tenants,
    name text NOT NULL,
    source text NOT NULL CHECK (source IN ('manual', 'claims', 'scim')),
    external_id text,
    created_at timestamptz NOT NULL,
    modified_at timestamptz NOT NULL,
    UNIQUE (tenant_id, id)
);

-- The spellings by which rules and claims mean a group: its name, and its object id at the provider.
-- Each claim in `identities.group_keys` has a row.
CREATE TABLE group_keys (
    tenant_id uuid NOT NULL,
    key text NOT NULL,
    group_id uuid NOT NULL,
    CONSTRAINT group_keys_key PRIMARY KEY (tenant_id, key),
    FOREIGN KEY (tenant_id, group_id) REFERENCES groups (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX ON group_keys (group_id);

WITH made AS (
    INSERT INTO groups (id, tenant_id, name, source, created_at, modified_at)
    SELECT gen_random_uuid(), tenant_id, key, 'claims', min(seen_at), min(seen_at)
    FROM identities, unnest(group_keys) AS key GROUP BY tenant_id, key
    RETURNING tenant_id, name, id
)
INSERT INTO group_keys SELECT * FROM made;

-- The members whom an admin, an import or SCIM has put in a group.
CREATE TABLE group_members (
    tenant_id uuid NOT NULL,
    group_id uuid NOT NULL,
    user_id uuid NOT NULL,
    PRIMARY KEY (group_id, user_id),
    FOREIGN KEY (tenant_id, group_id) REFERENCES groups (tenant_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id)
);
CREATE INDEX ON group_members (user_id);

-- Everyone in each group, and until when that may be believed. A person can have several rows.
CREATE VIEW memberships AS
SELECT tenant_id, group_id, user_id, false AS is_claimed, 'infinity'::timestamptz AS known_until
FROM group_members
UNION ALL
SELECT i.tenant_id, k.group_id, i.user_id, true, i.seen_at + t.max_grant_days * interval '24 hours'
FROM identities i
JOIN providers p USING (tenant_id, issuer)
JOIN tenants t ON t.id = i.tenant_id
JOIN group_keys k ON k.tenant_id = i.tenant_id AND k.key = ANY (i.group_keys);

-- The rules that name each group.
CREATE VIEW rules_of_groups AS
SELECT k.group_id, r.id AS rule_id, r.rs_id, r.role_id, r.group_name
FROM group_keys k
JOIN group_rules r ON r.group_key = k.key
JOIN resource_servers s ON s.id = r.rs_id AND s.tenant_id = k.tenant_id AND s.deleted_at IS NULL;

CREATE OR REPLACE VIEW group_matches AS
SELECT m.user_id, r.rs_id, r.role_id, r.group_name, m.known_until
FROM memberships m JOIN rules_of_groups r USING (group_id);

CREATE TABLE owners (
    id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL,
    rs_id uuid NOT NULL,
    user_id uuid,
    group_id uuid,
    CHECK ((user_id IS NULL) <> (group_id IS NULL)),
    UNIQUE (user_id, rs_id),
    UNIQUE (group_id, rs_id),
    FOREIGN KEY (tenant_id, rs_id) REFERENCES resource_servers (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id),
    FOREIGN KEY (tenant_id, group_id) REFERENCES groups (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX ON owners (rs_id);

-- The applications that a person owns, by name or through a group.
CREATE FUNCTION owned_servers(person uuid, moment timestamptz) RETURNS uuid[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT id FROM resource_servers WHERE deleted_at IS NULL AND id IN (
            SELECT rs_id FROM owners WHERE user_id = person
            UNION ALL
            SELECT rs_id FROM memberships m JOIN owners USING (group_id)
            WHERE m.user_id = person AND known_until > moment)
        ORDER BY id);
END $$;

-- Whether an account has rights that no group gives, so that SCIM could not have given them.
CREATE FUNCTION has_own_rights(u users) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT u.admin OR u.auditor OR EXISTS (SELECT FROM owners WHERE user_id = u.id)
$$;

-- The recent calls of one person, and of one agent.
CREATE INDEX ON calls (user_id, seq) WHERE user_id IS NOT NULL;
CREATE INDEX ON calls (client_id, seq) WHERE user_id IS NULL;
