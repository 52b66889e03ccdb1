ALTER TABLE role_bindings
    -- Whether a sign-in may give a role once this binding has ended.
    ADD after_expiry text NOT NULL DEFAULT 'default_role'
        CHECK (after_expiry IN ('default_role', 'no_access')),
    -- While such a binding is live, its holder is refused whatever else they hold.
    ADD is_block boolean NOT NULL DEFAULT false;

-- Until now, a second role lifted a block. Whoever has one keeps their access.
UPDATE role_bindings b SET is_block = true
FROM roles r JOIN resource_servers s ON s.id = r.rs_id
WHERE r.id = b.role_id AND b.assignment_source = 'manual' AND lower(r.name) = s.slug || ':blocked'
  AND NOT EXISTS (SELECT FROM role_scopes WHERE role_id = r.id)
  AND NOT EXISTS (SELECT FROM role_bindings other JOIN role_scopes USING (role_id)
                  WHERE other.user_id = b.user_id AND other.rs_id = b.rs_id
                    AND binding_is_live(other, now()));

-- Whether a binding blocks its holder at a moment. The planner can inline it.
CREATE FUNCTION binding_blocks(b role_bindings, moment timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT b.is_block AND binding_is_live(b, moment)
$$;

CREATE FUNCTION is_blocked(person uuid, server uuid, moment timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM role_bindings b
                   WHERE user_id = person AND rs_id = server AND binding_blocks(b, moment))
$$;

-- Whether a sign-in gives this person no role, by default or by a group rule. That is so while they
-- hold a role with no scopes by an admin's hand, as a blocked person does. It is also so when all
-- their bindings have ended, and one of them was to be followed by no access.
CREATE FUNCTION sign_in_gives_nothing(person uuid, server uuid, moment timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        bool_or(binding_is_live(b, moment) AND assignment_source = 'manual'
                AND NOT EXISTS (SELECT FROM role_scopes WHERE role_id = b.role_id))
            OR bool_or(after_expiry = 'no_access') AND NOT bool_or(binding_is_live(b, moment)),
        false)
    FROM role_bindings b WHERE user_id = person AND rs_id = server
$$;

-- A hash of the secret before the last rotation, by which an SDK that still uses it is recognised.
ALTER TABLE resource_servers ADD previous_secret_hash bytea;

-- What went wrong in the last contact with an application's MCP server. A healthy one has no row.
CREATE TABLE faults (
    rs_id uuid PRIMARY KEY REFERENCES resource_servers,
    kind text NOT NULL CHECK (kind IN ('unreachable', 'failing', 'credential', 'old_secret')),
    detail text NOT NULL,
    at timestamptz NOT NULL
);

-- The few calls that were cut off, which the chart counts as denied.
CREATE INDEX ON calls (rs_id, at) WHERE allowed AND outcome = 'denied';
