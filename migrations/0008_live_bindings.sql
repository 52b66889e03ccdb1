-- Whether a binding gives its role at a moment. Every query that asks this calls it.
-- It holds no subquery, so that the planner can inline it.
CREATE FUNCTION binding_is_live(b role_bindings, moment timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT b.expires_at IS NULL OR b.expires_at > moment
$$;
