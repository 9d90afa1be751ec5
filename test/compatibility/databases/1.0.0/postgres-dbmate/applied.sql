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
CREATE TABLE public.hits (
    n integer
);
CREATE TABLE public.notes (
    n integer NOT NULL,
    body character varying(40) DEFAULT 'it''s  -- é'::character varying
);
CREATE TABLE public.schema_migrations (
    version character varying NOT NULL
);
CREATE TABLE public.tags (
    n integer
);
INSERT INTO public.drift_journal VALUES ('schema_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '68d0d78b02f7769a6291cb80d9ad45aa', 1, 1, '2026-12-21 17:09:59.329', 1579000, NULL);
INSERT INTO public.drift_journal VALUES ('schema_migrations', '3', '3_notes.sql', 'v1:0eeeaabafa8680470d1e1a1093d9b1fe05395c54369e01ac8ca9a078f2266ce3', '902a710cfd6ba0787d1d7ef969b7bd77', 1, 2, '2026-12-21 17:09:59.333', 2319000, NULL);
INSERT INTO public.drift_journal VALUES ('schema_migrations', '2', '2_tags.sql', 'v1:1e462be9c7030b16f305cc5d0176058edd9051d6ab799f47678b0fd3eea4dd1e', '6494a75b75a3845b0557dc38bcec18bb', 2, 3, '2026-12-21 17:09:59.377', 3635000, NULL);
INSERT INTO public.schema_migrations VALUES ('1');
INSERT INTO public.schema_migrations VALUES ('3');
INSERT INTO public.schema_migrations VALUES ('2');
ALTER TABLE ONLY public.drift_journal
    ADD CONSTRAINT drift_journal_pkey PRIMARY KEY (history_table, id);
ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (n);
ALTER TABLE ONLY public.schema_migrations
    ADD CONSTRAINT schema_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.tags
    ADD CONSTRAINT tags_n UNIQUE (n);
CREATE INDEX notes_body ON public.notes USING btree (body);
