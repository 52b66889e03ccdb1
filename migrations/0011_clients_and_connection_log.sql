-- An admin may excuse a client from PKCE, but only one that proves who it is in another way.
ALTER TABLE clients ADD pkce_required boolean NOT NULL DEFAULT true,
    ADD CHECK (pkce_required OR (registration_type = 'prereg' AND auth_method <> 'none'));
ALTER TABLE authorization_codes ALTER code_challenge DROP NOT NULL;

-- A failure that names no server is stored once, for a tenant, and shown with each of its servers.
ALTER TABLE connection_log ALTER rs_id DROP NOT NULL,
    ADD tenant_id uuid REFERENCES tenants,
    ADD CHECK ((rs_id IS NULL) <> (tenant_id IS NULL));
CREATE INDEX ON connection_log (tenant_id, seq) WHERE tenant_id IS NOT NULL;
