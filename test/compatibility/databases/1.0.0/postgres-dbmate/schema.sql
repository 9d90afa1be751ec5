-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SET check_function_bodies = off;

CREATE TABLE public.hits (
    n integer
);

CREATE TABLE public.notes (
    n integer NOT NULL,
    body character varying(40) DEFAULT 'it''s  -- é'::character varying,
    CONSTRAINT notes_pkey PRIMARY KEY (n)
);
CREATE INDEX notes_body ON public.notes USING btree (body);

CREATE TABLE public.schema_migrations (
    version character varying NOT NULL,
    CONSTRAINT schema_migrations_pkey PRIMARY KEY (version)
);

CREATE TABLE public.tags (
    n integer,
    CONSTRAINT tags_n UNIQUE (n)
);

-- Applied migrations
INSERT INTO "public"."schema_migrations" ("version") VALUES
    ('1'),
    ('2'),
    ('3');
