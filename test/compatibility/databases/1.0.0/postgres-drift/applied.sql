CREATE TABLE public.drift_journal (
    history_table character varying(255) NOT NULL,
    id character varying(255) NOT NULL,
    filename text,
    checksum text,
    fingerprint text,
    batch bigint,
    applied_order bigint,
    applied_at text,
    duration_ns bigint,
    progress text
);
COMMENT ON TABLE public.drift_journal IS 'Drift finds the history beside this table, whatever the default search_path becomes. Role: postgres';
CREATE TABLE public.drift_migrations (
    id bigint NOT NULL,
    batch bigint NOT NULL,
    applied_at text NOT NULL,
    duration_ns bigint NOT NULL
);
CREATE TABLE public.hits (
    n integer
);
CREATE TABLE public.notes (
    n integer NOT NULL,
    body character varying(40) DEFAULT 'it''s  -- é'::character varying
);
CREATE TABLE public.tags (
    n integer
);
INSERT INTO public.drift_journal VALUES ('drift_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '98221eb449afd1d79b882a70d46c9c6d', 1, 1, '2026-12-21 17:09:57.985', 1660000, NULL);
INSERT INTO public.drift_journal VALUES ('drift_migrations', '3', '3_notes.sql', 'v1:0eeeaabafa8680470d1e1a1093d9b1fe05395c54369e01ac8ca9a078f2266ce3', '7bd4fe6d7482bfd72bccbfb3eedddeb3', 1, 2, '2026-12-21 17:09:57.992', 2303000, NULL);
INSERT INTO public.drift_journal VALUES ('drift_migrations', '2', '2_tags.sql', 'v1:1e462be9c7030b16f305cc5d0176058edd9051d6ab799f47678b0fd3eea4dd1e', '09ed8fc3a77da7e40ce668f916d5b5aa', 2, 3, '2026-12-21 17:09:58.037', 3825000, NULL);
INSERT INTO public.drift_migrations VALUES (1, 1, '2026-12-21 17:09:57.985', 1148000);
INSERT INTO public.drift_migrations VALUES (3, 1, '2026-12-21 17:09:57.992', 2148000);
INSERT INTO public.drift_migrations VALUES (2, 2, '2026-12-21 17:09:58.037', 3483000);
ALTER TABLE ONLY public.drift_journal
    ADD CONSTRAINT drift_journal_pkey PRIMARY KEY (history_table, id);
ALTER TABLE ONLY public.drift_migrations
    ADD CONSTRAINT drift_migrations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (n);
ALTER TABLE ONLY public.tags
    ADD CONSTRAINT tags_n UNIQUE (n);
CREATE INDEX notes_body ON public.notes USING btree (body);
