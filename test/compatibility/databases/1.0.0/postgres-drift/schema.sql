-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SET check_function_bodies = off;

CREATE TABLE public.drift_migrations (
    id bigint NOT NULL,
    batch bigint NOT NULL,
    applied_at text NOT NULL,
    duration_ns bigint NOT NULL,
    CONSTRAINT drift_migrations_pkey PRIMARY KEY (id)
);

CREATE TABLE public.hits (
    n integer
);

CREATE TABLE public.notes (
    n integer NOT NULL,
    body character varying(40) DEFAULT 'it''s  -- é'::character varying,
    CONSTRAINT notes_pkey PRIMARY KEY (n)
);
CREATE INDEX notes_body ON public.notes USING btree (body);

CREATE TABLE public.tags (
    n integer,
    CONSTRAINT tags_n UNIQUE (n)
);

-- Applied migrations
INSERT INTO "public"."drift_migrations" ("id", "batch", "applied_at", "duration_ns") VALUES
    (1, 1, '1970-01-01 00:00:00.000', 0),
    (2, 2, '1970-01-01 00:00:00.000', 0),
    (3, 3, '1970-01-01 00:00:00.000', 0);
