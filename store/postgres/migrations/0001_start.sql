-- @schema stands for the store's schema. Rows travel whole, as text, so the
-- columns of each table must stay in the order of package sqlstore.
--
-- The functions keep their plans for as long as a connection lives, and a plan
-- made while a table is tiny may take any index that mentions a column of the
-- query. Each look-up is therefore written to fit exactly one index:
--   * "x IS NOT NULL" and "id <> ''" keep an index from queries that do not name x
--     or repeat the condition, though they hold for every row;
--   * "IS NOT DISTINCT FROM" is an equality that no index serves.

CREATE TABLE @schema.sessions (
    merchant            text COLLATE "C" NOT NULL,
    id                  text COLLATE "C" NOT NULL,
    state               text COLLATE "C" NOT NULL,
    provider            text COLLATE "C" NOT NULL,
    provider_payment_id text COLLATE "C" NOT NULL,
    amount              numeric NOT NULL,
    currency            text COLLATE "C" NOT NULL,
    captured            numeric NOT NULL,
    refundable          numeric NOT NULL,
    pending             numeric NOT NULL,
    refunded            numeric NOT NULL,
    disputed            numeric NOT NULL,
    overdrawn           numeric NOT NULL,
    customer_id         text COLLATE "C" NOT NULL,
    created_at          timestamptz NOT NULL,
    updated_at          timestamptz NOT NULL,
    version             bigint NOT NULL,
    details             text NOT NULL,
    PRIMARY KEY (merchant, id),
    CONSTRAINT sessions_balance CHECK (
        captured + overdrawn = refundable + pending + refunded + disputed
        AND least(captured, pending, refunded, disputed) >= 0
        AND least(refundable, overdrawn) = 0)
) WITH (fillfactor = 80); -- room to update a balance in place, which touches no index

CREATE UNIQUE INDEX sessions_by_payment ON @schema.sessions (provider_payment_id, provider);
CREATE INDEX sessions_by_time ON @schema.sessions (merchant, created_at, id) WHERE id <> '';
CREATE INDEX sessions_by_state ON @schema.sessions (merchant, state, created_at, id) WHERE state IS NOT NULL;
CREATE INDEX sessions_by_provider ON @schema.sessions (merchant, provider, created_at, id) WHERE provider IS NOT NULL;
CREATE INDEX sessions_by_customer ON @schema.sessions (merchant, customer_id, created_at, id) WHERE customer_id <> '';
CREATE INDEX sessions_overdrawn ON @schema.sessions (merchant, created_at, id) WHERE overdrawn > 0;

CREATE TABLE @schema.refunds (
    merchant           text COLLATE "C" NOT NULL,
    id                 text COLLATE "C" NOT NULL,
    session_id         text COLLATE "C" NOT NULL,
    status             text COLLATE "C" NOT NULL,
    state              text COLLATE "C" NOT NULL,
    amount             numeric NOT NULL,
    currency           text COLLATE "C" NOT NULL,
    provider           text COLLATE "C" NOT NULL,
    provider_refund_id text COLLATE "C" NOT NULL,
    idempotency_key    text COLLATE "C" NOT NULL,
    reason             text COLLATE "C" NOT NULL,
    external           boolean NOT NULL,
    failure_reason     text COLLATE "C" NOT NULL,
    attention          text COLLATE "C" NOT NULL,
    created_at         timestamptz NOT NULL,
    updated_at         timestamptz NOT NULL,
    completed_at       timestamptz,
    due_at             timestamptz,
    details            text NOT NULL,
    PRIMARY KEY (merchant, id)
) WITH (autovacuum_vacuum_scale_factor = 0.02); -- dead entries at the head of a queue slow every claim

-- POSIX is C under another name, which keeps a look-up by key off the primary key.
CREATE UNIQUE INDEX refunds_by_key ON @schema.refunds (merchant COLLATE "POSIX", idempotency_key) WHERE idempotency_key <> '';
CREATE UNIQUE INDEX refunds_by_provider_id ON @schema.refunds (provider_refund_id, provider) WHERE provider_refund_id <> '';
CREATE INDEX refunds_by_session ON @schema.refunds (merchant, session_id, id) WHERE session_id IS NOT NULL;
CREATE INDEX refunds_by_provider ON @schema.refunds (merchant, provider, id) WHERE provider IS NOT NULL;
CREATE INDEX refunds_by_status ON @schema.refunds (merchant, status, id) WHERE status <> 'COMPLETED';
CREATE INDEX refunds_by_state ON @schema.refunds (merchant, state, id) WHERE state <> status;
CREATE INDEX refunds_by_reason ON @schema.refunds (merchant, reason, id) WHERE reason <> '';
CREATE INDEX refunds_flagged ON @schema.refunds (merchant, id) WHERE attention <> '';
CREATE INDEX refunds_due ON @schema.refunds (provider, due_at) WHERE due_at IS NOT NULL;

CREATE TABLE @schema.events (
    merchant   text COLLATE "C" NOT NULL,
    session_id text COLLATE "C" NOT NULL,
    sequence   bigint NOT NULL,
    type       text COLLATE "C" NOT NULL,
    at         timestamptz NOT NULL,
    actor      text COLLATE "C" NOT NULL,
    refund_id  text COLLATE "C" NOT NULL,
    from_state text COLLATE "C" NOT NULL,
    to_state   text COLLATE "C" NOT NULL,
    details    text NOT NULL,
    PRIMARY KEY (merchant, session_id, sequence)
);

CREATE INDEX events_by_refund ON @schema.events (refund_id, sequence) WHERE refund_id <> '';

CREATE TABLE @schema.disputes (
    merchant   text COLLATE "C" NOT NULL,
    provider   text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    session_id text COLLATE "C" NOT NULL,
    status     text COLLATE "C" NOT NULL,
    amount     numeric NOT NULL,
    currency   text COLLATE "C" NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    details    text NOT NULL,
    PRIMARY KEY (provider, id)
);

CREATE INDEX disputes_by_session ON @schema.disputes (merchant, session_id) WHERE session_id IS NOT NULL;

CREATE TABLE @schema.deliveries (
    merchant   text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    session_id text COLLATE "C" NOT NULL,
    refund_id  text COLLATE "C" NOT NULL,
    event_type text COLLATE "C" NOT NULL,
    status     text COLLATE "C" NOT NULL,
    queue      text COLLATE "C" NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    due_at     timestamptz,
    version    bigint NOT NULL,
    details    text NOT NULL,
    PRIMARY KEY (merchant, id)
) WITH (autovacuum_vacuum_scale_factor = 0.02);

CREATE INDEX deliveries_by_session ON @schema.deliveries (merchant, session_id, id) WHERE session_id IS NOT NULL;
CREATE INDEX deliveries_by_refund ON @schema.deliveries (merchant, refund_id, id) WHERE refund_id <> '';
CREATE INDEX deliveries_by_status ON @schema.deliveries (merchant, status, id) WHERE status <> 'DELIVERED';
CREATE INDEX deliveries_due ON @schema.deliveries (queue, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_finished ON @schema.deliveries (updated_at) WHERE status <> 'PENDING';

CREATE TABLE @schema.notices (
    merchant       text COLLATE "C" NOT NULL,
    id             text COLLATE "C" NOT NULL,
    digest         text COLLATE "C" PRIMARY KEY,
    provider       text COLLATE "C" NOT NULL,
    payment_id     text COLLATE "C" NOT NULL,
    alt_payment_id text COLLATE "C" NOT NULL,
    received_at    timestamptz NOT NULL,
    due_at         timestamptz,
    details        text NOT NULL
);

CREATE INDEX notices_by_id ON @schema.notices (merchant, id);
CREATE INDEX notices_by_provider ON @schema.notices (merchant, provider, id);
CREATE INDEX notices_by_payment ON @schema.notices (payment_id);
CREATE INDEX notices_by_alt_payment ON @schema.notices (alt_payment_id) WHERE alt_payment_id <> '';
CREATE INDEX notices_by_age ON @schema.notices (received_at);
CREATE INDEX notices_due ON @schema.notices (provider, due_at) WHERE due_at IS NOT NULL;

-- A writer makes one commit at a time and numbers them. Its row says what
-- became of the latest, for when the answer was lost.
CREATE TABLE @schema.writers (
    id      text COLLATE "C" PRIMARY KEY,
    number  bigint NOT NULL,
    stored  boolean NOT NULL,
    used_at timestamptz NOT NULL
) WITH (fillfactor = 20);

-- Makes the present transaction wait for the disk, whatever the server's default.
CREATE FUNCTION @schema.be_durable() RETURNS text LANGUAGE sql AS $$
    SELECT CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
$$;

CREATE FUNCTION @schema.as_text(fields anyelement) RETURNS text LANGUAGE plpgsql STABLE
SET datestyle = 'ISO' AS $$
BEGIN
    RETURN fields::text;
END $$;

CREATE TYPE @schema.lookup AS (
    merchant text, session_id text, provider text, payment_id text,
    refund_id text, idempotency_key text, provider_refund_id text, dispute_id text
);

-- Answers each lookup in turn, counting their places from 0. With hold, the
-- session stays locked until the caller's transaction ends.
CREATE FUNCTION @schema.load(lookups @schema.lookup[], hold boolean)
RETURNS TABLE (place integer, part text, fields text) LANGUAGE plpgsql
SET datestyle = 'ISO' SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    l @schema.lookup;
    session @schema.sessions;
BEGIN
    place := -1;
    FOREACH l IN ARRAY lookups LOOP
        place := place + 1;
        IF l.session_id = '' AND l.payment_id <> '' THEN
            l.session_id := (SELECT s.id FROM @schema.sessions s WHERE s.provider_payment_id = l.payment_id
                AND s.provider IS NOT DISTINCT FROM l.provider AND s.merchant IS NOT DISTINCT FROM l.merchant);
        END IF;
        IF l.session_id <> '' THEN
            IF hold THEN
                BEGIN
                    SELECT * INTO session FROM @schema.sessions s WHERE s.merchant = l.merchant AND s.id = l.session_id FOR UPDATE;
                EXCEPTION WHEN serialization_failure OR deadlock_detected OR lock_not_available THEN
                    RETURN QUERY SELECT place, 'refused', SQLSTATE || SQLERRM;
                    RETURN;
                END;
            ELSE
                SELECT * INTO session FROM @schema.sessions s WHERE s.merchant = l.merchant AND s.id = l.session_id;
            END IF;
            IF FOUND THEN
                part := 'session';
                fields := session::text;
                RETURN NEXT;
                RETURN QUERY SELECT place, 'notice', n::text FROM @schema.notices n
                WHERE (n.payment_id = session.provider_payment_id
                        OR n.alt_payment_id = session.provider_payment_id AND n.alt_payment_id <> '')
                    AND n.provider IS NOT DISTINCT FROM session.provider AND n.merchant IS NOT DISTINCT FROM l.merchant;
            END IF;
        END IF;
        IF l.refund_id <> '' THEN
            RETURN QUERY SELECT place, 'by id', r::text FROM @schema.refunds r WHERE r.merchant = l.merchant AND r.id = l.refund_id;
        END IF;
        IF l.idempotency_key <> '' THEN
            RETURN QUERY SELECT place, 'by key', r::text FROM @schema.refunds r
            WHERE r.merchant COLLATE "POSIX" = l.merchant AND r.idempotency_key = l.idempotency_key AND r.idempotency_key <> '';
        END IF;
        IF l.provider_refund_id <> '' THEN
            RETURN QUERY SELECT place, 'by provider id', r::text FROM @schema.refunds r
            WHERE r.provider_refund_id = l.provider_refund_id AND r.provider_refund_id <> ''
                AND r.provider IS NOT DISTINCT FROM l.provider AND r.merchant IS NOT DISTINCT FROM l.merchant;
        END IF;
        IF l.dispute_id <> '' THEN
            RETURN QUERY SELECT place, 'dispute', d::text FROM @schema.disputes d
            WHERE d.provider = l.provider AND d.id = l.dispute_id AND d.merchant = l.merchant;
        END IF;
    END LOOP;
END $$;

-- Stores all of the rows or none, and leaves the transaction usable either way.
-- It returns '', 'conflict', or the SQLSTATE and message of a clash with another
-- transaction. A host's transaction has no writer.
--
-- Updates are upserts, which go straight to their index and have no plan to get
-- wrong. A row whose xmax is 0 was not there to update.
CREATE FUNCTION @schema.store(
    the_writer text, the_number bigint,
    new_sessions @schema.sessions[], changed_sessions @schema.sessions[],
    new_refunds @schema.refunds[], changed_refunds @schema.refunds[],
    put_disputes @schema.disputes[], new_events @schema.events[],
    new_deliveries @schema.deliveries[], changed_deliveries @schema.deliveries[],
    put_notices @schema.notices[], settled_notice text
) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    written bigint;
    ignored text;
BEGIN
    ignored := @schema.be_durable();
    IF the_writer <> '' THEN
        -- To wait for a host, with locks and a connection in hand, would delay
        -- others and could deadlock. The store comes back instead.
        ignored := set_config('lock_timeout', '5ms', true);
    END IF;

    IF cardinality(new_sessions) > 0 THEN
        INSERT INTO @schema.sessions SELECT * FROM unnest(new_sessions) ON CONFLICT DO NOTHING;
        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(new_sessions) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;
    IF cardinality(changed_sessions) > 0 THEN
        WITH put AS (
            INSERT INTO @schema.sessions AS s SELECT * FROM unnest(changed_sessions)
            ON CONFLICT (merchant, id) DO UPDATE
            SET (merchant, id, state, provider, provider_payment_id, amount, currency, captured, refundable, pending,
                refunded, disputed, overdrawn, customer_id, created_at, updated_at, version, details) = ROW(excluded.*)
            WHERE s.version = excluded.version - 1
            RETURNING xmax
        ) SELECT count(*) INTO written FROM put WHERE xmax <> 0;
        IF written < cardinality(changed_sessions) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;

    IF cardinality(changed_refunds) > 0 THEN
        WITH put AS (
            INSERT INTO @schema.refunds SELECT * FROM unnest(changed_refunds)
            ON CONFLICT (merchant, id) DO UPDATE
            SET (merchant, id, session_id, status, state, amount, currency, provider, provider_refund_id, idempotency_key,
                reason, external, failure_reason, attention, created_at, updated_at, completed_at, due_at, details) = ROW(excluded.*)
            RETURNING xmax
        ) SELECT count(*) INTO written FROM put WHERE xmax <> 0;
        IF written < cardinality(changed_refunds) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;
    IF cardinality(new_refunds) > 0 THEN
        INSERT INTO @schema.refunds SELECT * FROM unnest(new_refunds) ON CONFLICT DO NOTHING;
        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(new_refunds) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;

    IF cardinality(put_disputes) > 0 THEN
        INSERT INTO @schema.disputes AS d SELECT * FROM unnest(put_disputes)
        ON CONFLICT (provider, id) DO UPDATE
        SET (merchant, provider, id, session_id, status, amount, currency, created_at, updated_at, details) = ROW(excluded.*)
        WHERE d.merchant = excluded.merchant AND d.session_id = excluded.session_id;
        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(put_disputes) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;

    IF cardinality(new_events) > 0 THEN
        INSERT INTO @schema.events SELECT * FROM unnest(new_events);
    END IF;

    IF cardinality(new_deliveries) > 0 THEN
        INSERT INTO @schema.deliveries SELECT * FROM unnest(new_deliveries);
    END IF;
    IF cardinality(changed_deliveries) > 0 THEN
        WITH put AS (
            INSERT INTO @schema.deliveries AS d SELECT * FROM unnest(changed_deliveries)
            ON CONFLICT (merchant, id) DO UPDATE
            SET (merchant, id, session_id, refund_id, event_type, status, queue, created_at, updated_at, due_at,
                version, details) = ROW(excluded.*)
            WHERE d.version = excluded.version - 1
            RETURNING xmax
        ) SELECT count(*) INTO written FROM put WHERE xmax <> 0;
        IF written < cardinality(changed_deliveries) THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;

    IF cardinality(put_notices) > 0 THEN
        INSERT INTO @schema.notices SELECT * FROM unnest(put_notices)
        ON CONFLICT (digest) DO UPDATE
        SET merchant = excluded.merchant, provider = excluded.provider, payment_id = excluded.payment_id,
            alt_payment_id = excluded.alt_payment_id, due_at = excluded.due_at, details = excluded.details;
    END IF;
    IF settled_notice <> '' THEN
        DELETE FROM @schema.notices WHERE digest = settled_notice;
    END IF;

    IF the_writer <> '' THEN
        INSERT INTO @schema.writers AS w VALUES (the_writer, the_number, true, now())
        ON CONFLICT (id) DO UPDATE SET number = excluded.number, stored = true, used_at = excluded.used_at
        WHERE w.number < excluded.number;
        IF NOT FOUND THEN RAISE SQLSTATE 'RF001'; END IF;
    END IF;
    RETURN '';
EXCEPTION
    WHEN SQLSTATE 'RF001' OR cardinality_violation THEN
        RETURN 'conflict';
    WHEN unique_violation THEN
        -- Under one snapshot the host may never see the other row, so deciding again would not help.
        IF the_writer = '' AND current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
            RETURN '40001could not serialize access: ' || SQLERRM;
        END IF;
        RETURN 'conflict';
    WHEN serialization_failure OR deadlock_detected OR lock_not_available THEN
        RETURN SQLSTATE || SQLERRM;
END $$;

-- Says whether a writer's commit was stored. It waits for one that is under way,
-- and takes the number, so that one which has yet to arrive is refused.
CREATE FUNCTION @schema.settle(the_writer text, the_number bigint) RETURNS boolean LANGUAGE sql AS $$
    SELECT @schema.be_durable();
    INSERT INTO @schema.writers AS w VALUES (the_writer, the_number, false, now())
    ON CONFLICT (id) DO UPDATE
    SET number = excluded.number, stored = w.stored AND w.number = excluded.number, used_at = excluded.used_at
    RETURNING stored;
$$;

-- Hops from the head of one queue to the head of the next, so a backlog costs nothing.
CREATE FUNCTION @schema.queues() RETURNS TABLE (kind text, name text, due_millis bigint) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_sort = off SET enable_incremental_sort = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    previous text;
BEGIN
    FOREACH kind IN ARRAY ARRAY['refunds', 'deliveries', 'notices'] LOOP
        previous := '';
        LOOP
            CASE kind
            WHEN 'refunds' THEN
                SELECT provider, extract(epoch FROM due_at) * 1000 INTO name, due_millis FROM @schema.refunds
                WHERE provider > previous AND due_at IS NOT NULL ORDER BY provider, due_at LIMIT 1;
            WHEN 'deliveries' THEN
                SELECT queue, extract(epoch FROM due_at) * 1000 INTO name, due_millis FROM @schema.deliveries
                WHERE queue > previous AND due_at IS NOT NULL ORDER BY queue, due_at LIMIT 1;
            ELSE
                SELECT provider, extract(epoch FROM due_at) * 1000 INTO name, due_millis FROM @schema.notices
                WHERE provider > previous AND due_at IS NOT NULL ORDER BY provider, due_at LIMIT 1;
            END CASE;
            EXIT WHEN NOT FOUND;
            RETURN NEXT;
            previous := name;
        END LOOP;
    END LOOP;
END $$;

CREATE FUNCTION @schema.claim(the_kind text, the_name text, due_by timestamptz, lease_end timestamptz, most bigint)
RETURNS SETOF text LANGUAGE plpgsql
SET datestyle = 'ISO' SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    locked tid[]; -- a locked row keeps its address
    ignored text := @schema.be_durable();
BEGIN
    CASE the_kind
    WHEN 'refunds' THEN
        locked := ARRAY(SELECT ctid FROM @schema.refunds WHERE provider = the_name AND due_at <= due_by
            ORDER BY due_at LIMIT most FOR UPDATE SKIP LOCKED);
        RETURN QUERY UPDATE @schema.refunds r SET due_at = lease_end WHERE ctid = ANY (locked) RETURNING r::text;
    WHEN 'deliveries' THEN
        locked := ARRAY(SELECT ctid FROM @schema.deliveries WHERE queue = the_name AND due_at <= due_by
            ORDER BY due_at LIMIT most FOR UPDATE SKIP LOCKED);
        RETURN QUERY UPDATE @schema.deliveries d SET due_at = lease_end, version = version + 1
            WHERE ctid = ANY (locked) RETURNING d::text;
    WHEN 'notices' THEN
        locked := ARRAY(SELECT ctid FROM @schema.notices WHERE provider = the_name AND due_at <= due_by
            ORDER BY due_at LIMIT most FOR UPDATE SKIP LOCKED);
        RETURN QUERY UPDATE @schema.notices n SET due_at = lease_end WHERE ctid = ANY (locked) RETURNING n::text;
    END CASE;
END $$;

CREATE FUNCTION @schema.prune(deliveries_before timestamptz, notices_before timestamptz, most bigint)
RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    locked tid[];
    deleted bigint;
BEGIN
    locked := ARRAY(SELECT ctid FROM @schema.deliveries WHERE status <> 'PENDING' AND updated_at < deliveries_before
        ORDER BY updated_at LIMIT most FOR UPDATE SKIP LOCKED);
    DELETE FROM @schema.deliveries WHERE ctid = ANY (locked);
    deleted := cardinality(locked);

    locked := ARRAY(SELECT ctid FROM @schema.notices n WHERE received_at < notices_before
        AND (SELECT true FROM @schema.sessions s WHERE s.provider_payment_id IN (n.payment_id, n.alt_payment_id)
            AND s.provider IS NOT DISTINCT FROM n.provider LIMIT 1) IS NULL
        ORDER BY received_at LIMIT most FOR UPDATE SKIP LOCKED);
    DELETE FROM @schema.notices WHERE ctid = ANY (locked);
    deleted := deleted + cardinality(locked);

    -- A doubt is settled within seconds, and a writer that is still alive makes its row again.
    locked := ARRAY(SELECT ctid FROM @schema.writers WHERE used_at < now() - interval '7 days'
        LIMIT most FOR UPDATE SKIP LOCKED);
    DELETE FROM @schema.writers WHERE ctid = ANY (locked);
    RETURN deleted;
END $$;
