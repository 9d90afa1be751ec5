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
CREATE TABLE public.schema_migrations (
    version character varying NOT NULL
);
INSERT INTO public.drift_journal VALUES ('schema_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '68d0d78b02f7769a6291cb80d9ad45aa', 1, 1, '2026-12-21 17:10:00.454', 1650000, NULL);
INSERT INTO public.drift_journal VALUES ('schema_migrations', '2', '2_fill.sql', 'v1:9384c4058ef68af659f8975b02a9ec471d37099bf43affbe54e5f855e63994c6', 'cc7e17a954b1eb80176456db1a6dd7aa', 1, 2, '2026-12-21 17:10:00.459', 1021235, '{"direction":"rollback","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
INSERT INTO public.hits VALUES (0);
INSERT INTO public.hits VALUES (1);
INSERT INTO public.schema_migrations VALUES ('1');
INSERT INTO public.schema_migrations VALUES ('2');
ALTER TABLE ONLY public.drift_journal
    ADD CONSTRAINT drift_journal_pkey PRIMARY KEY (history_table, id);
ALTER TABLE ONLY public.schema_migrations
    ADD CONSTRAINT schema_migrations_pkey PRIMARY KEY (version);
