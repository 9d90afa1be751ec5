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
INSERT INTO public.drift_journal VALUES ('drift_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '98221eb449afd1d79b882a70d46c9c6d', 1, 1, '2026-12-21 17:09:58.535', 1575000, NULL);
INSERT INTO public.drift_journal VALUES ('drift_migrations', '2', '2_fill.sql', NULL, NULL, NULL, NULL, NULL, NULL, '{"direction":"migrate","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
INSERT INTO public.drift_migrations VALUES (1, 1, '2026-12-21 17:09:58.535', 991000);
INSERT INTO public.hits VALUES (1);
ALTER TABLE ONLY public.drift_journal
    ADD CONSTRAINT drift_journal_pkey PRIMARY KEY (history_table, id);
ALTER TABLE ONLY public.drift_migrations
    ADD CONSTRAINT drift_migrations_pkey PRIMARY KEY (id);
