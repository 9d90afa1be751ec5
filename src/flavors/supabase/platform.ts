// Stand-ins for what a Supabase database has before a project's first migration. They have the names, columns and
// signatures that migrations use, and no services behind them: nothing is scheduled, sent or encrypted.

const ROLES = [
  "postgres",
  "anon",
  "authenticated",
  "service_role",
  "authenticator",
  "dashboard_user",
  "supabase_admin",
  "supabase_auth_admin",
  "supabase_storage_admin",
  "supabase_functions_admin",
  "supabase_read_only_user",
];

export const roles: string = `
DO $$
DECLARE name text;
BEGIN
  FOREACH name IN ARRAY '{${ROLES.join(",")}}'::text[] LOOP
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = name) THEN EXECUTE format('CREATE ROLE %I', name); END IF;
  END LOOP;
  EXECUTE format('ALTER DATABASE %I SET search_path = "$user", public, extensions', current_database());
END $$;
`;

const BASE = `
CREATE SCHEMA extensions;
CREATE SCHEMA graphql;
CREATE SCHEMA graphql_public;
CREATE EXTENSION pgcrypto SCHEMA extensions;
CREATE EXTENSION "uuid-ossp" SCHEMA extensions;
SET client_min_messages = error;
CREATE PUBLICATION supabase_realtime;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO anon, authenticated, service_role;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON SEQUENCES TO anon, authenticated, service_role;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON FUNCTIONS TO anon, authenticated, service_role;
`;

const TIMES = "created_at timestamptz DEFAULT now(), updated_at timestamptz DEFAULT now()";

const AUTH = `
CREATE SCHEMA auth;
CREATE TYPE auth.aal_level AS ENUM ('aal1', 'aal2', 'aal3');
CREATE TYPE auth.factor_status AS ENUM ('unverified', 'verified');
CREATE TABLE auth.users (
  instance_id uuid, id uuid PRIMARY KEY, aud varchar(255), role varchar(255), email varchar(255),
  encrypted_password varchar(255), email_confirmed_at timestamptz, invited_at timestamptz,
  confirmation_token varchar(255), confirmation_sent_at timestamptz, recovery_token varchar(255),
  recovery_sent_at timestamptz, email_change_token_new varchar(255), email_change varchar(255),
  email_change_sent_at timestamptz, last_sign_in_at timestamptz, raw_app_meta_data jsonb, raw_user_meta_data jsonb,
  is_super_admin boolean, ${TIMES}, phone text UNIQUE, phone_confirmed_at timestamptz, phone_change text,
  phone_change_token varchar(255), phone_change_sent_at timestamptz, confirmed_at timestamptz,
  email_change_token_current varchar(255), email_change_confirm_status smallint, banned_until timestamptz,
  reauthentication_token varchar(255), reauthentication_sent_at timestamptz,
  is_sso_user boolean NOT NULL DEFAULT false, deleted_at timestamptz, is_anonymous boolean NOT NULL DEFAULT false
);
CREATE TABLE auth.identities (
  provider_id text, user_id uuid REFERENCES auth.users ON DELETE CASCADE, identity_data jsonb, provider text,
  last_sign_in_at timestamptz, ${TIMES}, email text, id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  UNIQUE (provider_id, provider)
);
CREATE TABLE auth.sessions (
  id uuid PRIMARY KEY, user_id uuid REFERENCES auth.users ON DELETE CASCADE, ${TIMES}, factor_id uuid,
  aal auth.aal_level, not_after timestamptz, refreshed_at timestamp, user_agent text, ip inet, tag text
);
CREATE TABLE auth.refresh_tokens (
  id bigserial PRIMARY KEY, token varchar(255), user_id varchar(255), revoked boolean, ${TIMES}, session_id uuid
);
CREATE TABLE auth.mfa_factors (
  id uuid PRIMARY KEY, user_id uuid REFERENCES auth.users ON DELETE CASCADE, friendly_name text, factor_type text,
  status auth.factor_status, ${TIMES}, secret text, phone text
);
CREATE TABLE auth.audit_log_entries (id uuid PRIMARY KEY, payload json, created_at timestamptz, ip_address varchar(64));
CREATE FUNCTION auth.jwt() RETURNS jsonb LANGUAGE sql STABLE
  AS $$SELECT nullif(current_setting('request.jwt.claims', true), '')::jsonb$$;
CREATE FUNCTION auth.uid() RETURNS uuid LANGUAGE sql STABLE AS $$SELECT (auth.jwt() ->> 'sub')::uuid$$;
CREATE FUNCTION auth.role() RETURNS text LANGUAGE sql STABLE AS $$SELECT auth.jwt() ->> 'role'$$;
CREATE FUNCTION auth.email() RETURNS text LANGUAGE sql STABLE AS $$SELECT auth.jwt() ->> 'email'$$;
`;

const STORAGE = `
CREATE SCHEMA storage;
CREATE TABLE storage.buckets (
  id text PRIMARY KEY, name text NOT NULL UNIQUE, owner uuid, ${TIMES}, public boolean DEFAULT false,
  avif_autodetection boolean DEFAULT false, file_size_limit bigint, allowed_mime_types text[], owner_id text, type text
);
CREATE TABLE storage.objects (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(), bucket_id text REFERENCES storage.buckets, name text, owner uuid,
  ${TIMES}, last_accessed_at timestamptz, metadata jsonb, path_tokens text[], version text, owner_id text,
  user_metadata jsonb, UNIQUE (bucket_id, name)
);
ALTER TABLE storage.buckets ENABLE ROW LEVEL SECURITY;
ALTER TABLE storage.objects ENABLE ROW LEVEL SECURITY;
CREATE FUNCTION storage.foldername(name text) RETURNS text[] LANGUAGE sql IMMUTABLE
  AS $$SELECT string_to_array(regexp_replace(name, '/?[^/]*$', ''), '/')$$;
CREATE FUNCTION storage.filename(name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT substring(name, '[^/]*$')$$;
CREATE FUNCTION storage.extension(name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT substring(name, '[^/.]*$')$$;
`;

const REALTIME = `
CREATE SCHEMA realtime;
CREATE TABLE realtime.messages (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(), topic text, extension text, payload jsonb, event text, private boolean,
  inserted_at timestamp, updated_at timestamp
);
ALTER TABLE realtime.messages ENABLE ROW LEVEL SECURITY;
CREATE FUNCTION realtime.topic() RETURNS text LANGUAGE sql STABLE AS 'SELECT NULL::text';
CREATE FUNCTION realtime.send(payload jsonb, event text, topic text, private boolean DEFAULT true) RETURNS void
  LANGUAGE sql AS '';
CREATE SCHEMA supabase_functions;
CREATE TABLE supabase_functions.hooks (id bigserial PRIMARY KEY, hook_table_id integer, hook_name text, request_id bigint);
CREATE FUNCTION supabase_functions.http_request() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
`;

const CRON = `
CREATE SCHEMA cron;
CREATE TABLE cron.job (
  jobid bigserial PRIMARY KEY, schedule text, command text, database text, username text, active boolean DEFAULT true,
  jobname text UNIQUE
);
CREATE TABLE cron.job_run_details (
  jobid bigint, runid bigserial PRIMARY KEY, command text, status text, return_message text, start_time timestamptz,
  end_time timestamptz
);
CREATE FUNCTION cron.schedule(job_name text, schedule text, command text) RETURNS bigint LANGUAGE sql AS $$
  INSERT INTO cron.job (jobname, schedule, command) VALUES ($1, $2, $3)
  ON CONFLICT (jobname) DO UPDATE SET schedule = $2, command = $3 RETURNING jobid$$;
CREATE FUNCTION cron.schedule(schedule text, command text) RETURNS bigint LANGUAGE sql
  AS 'SELECT cron.schedule(NULL, $1, $2)';
CREATE FUNCTION cron.unschedule(job_name text) RETURNS boolean LANGUAGE sql
  AS 'DELETE FROM cron.job WHERE jobname = $1 RETURNING true';
CREATE FUNCTION cron.unschedule(job_id bigint) RETURNS boolean LANGUAGE sql
  AS 'DELETE FROM cron.job WHERE jobid = $1 RETURNING true';
CREATE FUNCTION cron.alter_job(job_id bigint, schedule text = NULL, command text = NULL, database text = NULL,
  username text = NULL, active boolean = NULL) RETURNS void LANGUAGE sql AS '';
`;

const REQUEST = "params jsonb = '{}', headers jsonb = '{}', timeout_milliseconds integer = 5000";
const NET = `
CREATE SCHEMA net;
CREATE TABLE net._http_response (
  id bigint, status_code integer, content_type text, headers jsonb, content text, timed_out boolean, error_msg text,
  created timestamptz
);
CREATE FUNCTION net.http_get(url text, ${REQUEST}) RETURNS bigint LANGUAGE sql AS 'SELECT 0::bigint';
CREATE FUNCTION net.http_delete(url text, ${REQUEST}) RETURNS bigint LANGUAGE sql AS 'SELECT 0::bigint';
CREATE FUNCTION net.http_post(url text, body jsonb = '{}', ${REQUEST}) RETURNS bigint LANGUAGE sql AS 'SELECT 0::bigint';
CREATE TYPE extensions.http_header AS (field varchar, value varchar);
CREATE TYPE extensions.http_response AS (
  status integer, content_type varchar, headers extensions.http_header[], content varchar
);
CREATE FUNCTION extensions.http_get(uri varchar) RETURNS extensions.http_response LANGUAGE sql
  AS 'SELECT NULL::extensions.http_response';
CREATE FUNCTION extensions.http_post(uri varchar, content varchar, content_type varchar)
  RETURNS extensions.http_response LANGUAGE sql AS 'SELECT NULL::extensions.http_response';
`;

const VAULT = `
CREATE SCHEMA vault;
CREATE TABLE vault.secrets (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(), name text UNIQUE, description text, secret text, key_id uuid,
  nonce bytea, ${TIMES}
);
CREATE VIEW vault.decrypted_secrets AS SELECT *, secret AS decrypted_secret FROM vault.secrets;
CREATE FUNCTION vault.create_secret(new_secret text, new_name text = NULL, new_description text = '',
  new_key_id uuid = NULL) RETURNS uuid LANGUAGE sql
  AS 'INSERT INTO vault.secrets (secret, name, description) VALUES ($1, $2, $3) RETURNING id';
CREATE FUNCTION vault.update_secret(secret_id uuid, new_secret text = NULL, new_name text = NULL,
  new_description text = NULL, new_key_id uuid = NULL) RETURNS void LANGUAGE sql AS '';
`;

export const objects: string = [BASE, AUTH, STORAGE, REALTIME, CRON, NET, VAULT].join("");

/** These come with the platform, and not with PostgreSQL. */
export const extensions: readonly string[] = [
  "http",
  "pg_cron",
  "pg_graphql",
  "pg_net",
  "pgjwt",
  "pgsodium",
  "supabase_vault",
];

const OTHER_SCHEMAS = [
  "_analytics",
  "_realtime",
  "_supavisor",
  "graphql",
  "graphql_public",
  "pgbouncer",
  "pgsodium",
  "pgsodium_masks",
];

/** Any other extension in the schema `extensions` is the project's, and so it is compared. */
export const others: readonly string[] = [
  ...[...OTHER_SCHEMAS, "net", "supabase_functions", "supabase_migrations"].map((name) => `schema:${name}`),
  ...[...extensions, "pg_stat_statements"].map((name) => `extension:${name}`),
  "function:extensions.*",
  "publication:supabase_realtime_messages_publication*",
];
