-- +goose Up
-- Amounts are decimal text in major units, and times are Unix milliseconds.
-- Text that is not set is empty, and a time is NULL. The details are JSON.
--
-- An index with a WHERE clause leaves out the common case, so most rows never
-- enter it or soon leave it. A query must repeat that clause to use it. Where it can, an
-- index starts with the column that differs most, which SQLite compares fastest.

-- +goose StatementBegin
CREATE TABLE refund_sessions (
    merchant            TEXT NOT NULL,
    id                  TEXT NOT NULL,
    state               TEXT NOT NULL,
    provider            TEXT NOT NULL,
    provider_payment_id TEXT NOT NULL,
    amount              TEXT NOT NULL,
    currency            TEXT NOT NULL,
    captured            TEXT NOT NULL,
    refundable          TEXT NOT NULL,
    pending             TEXT NOT NULL,
    refunded            TEXT NOT NULL,
    disputed            TEXT NOT NULL,
    overdrawn           TEXT NOT NULL,
    customer_id         TEXT NOT NULL,
    created_at          INTEGER NOT NULL,
    updated_at          INTEGER NOT NULL,
    version             INTEGER NOT NULL,
    details             TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_sessions_id ON refund_sessions (id, merchant);
CREATE UNIQUE INDEX refund_sessions_payment ON refund_sessions (provider_payment_id, provider);
CREATE INDEX refund_sessions_created ON refund_sessions (merchant, created_at, id);
CREATE INDEX refund_sessions_state ON refund_sessions (merchant, state, created_at, id);
CREATE INDEX refund_sessions_provider ON refund_sessions (merchant, provider, created_at, id);
CREATE INDEX refund_sessions_customer ON refund_sessions (merchant, customer_id, created_at, id) WHERE customer_id <> '';
CREATE INDEX refund_sessions_overdrawn ON refund_sessions (merchant, created_at, id) WHERE overdrawn GLOB '*[1-9]*';

CREATE TABLE refund_refunds (
    merchant           TEXT NOT NULL,
    id                 TEXT NOT NULL,
    session_id         TEXT NOT NULL,
    status             TEXT NOT NULL,
    state              TEXT NOT NULL,
    amount             TEXT NOT NULL,
    currency           TEXT NOT NULL,
    provider           TEXT NOT NULL,
    provider_refund_id TEXT NOT NULL,
    idempotency_key    TEXT NOT NULL,
    reason             TEXT NOT NULL,
    external           INTEGER NOT NULL,
    failure_reason     TEXT NOT NULL,
    attention          TEXT NOT NULL,
    created_at         INTEGER NOT NULL,
    updated_at         INTEGER NOT NULL,
    completed_at       INTEGER,
    due_at             INTEGER,
    details            TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_refunds_id ON refund_refunds (merchant, id);
CREATE UNIQUE INDEX refund_refunds_key ON refund_refunds (idempotency_key, merchant) WHERE idempotency_key <> '';
CREATE UNIQUE INDEX refund_refunds_provider_id ON refund_refunds (provider_refund_id, provider) WHERE provider_refund_id <> '';
CREATE INDEX refund_refunds_session ON refund_refunds (session_id, merchant, id);
CREATE INDEX refund_refunds_provider ON refund_refunds (merchant, provider, id);
CREATE INDEX refund_refunds_status ON refund_refunds (merchant, status, id) WHERE status <> 'COMPLETED';
CREATE INDEX refund_refunds_state ON refund_refunds (merchant, state, id) WHERE state <> status;
CREATE INDEX refund_refunds_reason ON refund_refunds (merchant, reason, id) WHERE reason <> '';
CREATE INDEX refund_refunds_attention ON refund_refunds (merchant, id) WHERE attention <> '';
CREATE INDEX refund_refunds_due ON refund_refunds (provider, due_at) WHERE due_at IS NOT NULL;

CREATE TABLE refund_events (
    merchant   TEXT NOT NULL,
    session_id TEXT NOT NULL,
    sequence   INTEGER NOT NULL,
    type       TEXT NOT NULL,
    at         INTEGER NOT NULL,
    actor      TEXT NOT NULL,
    refund_id  TEXT NOT NULL,
    from_state TEXT NOT NULL,
    to_state   TEXT NOT NULL,
    details    TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_events_sequence ON refund_events (session_id, merchant, sequence);

CREATE TABLE refund_disputes (
    merchant   TEXT NOT NULL,
    provider   TEXT NOT NULL,
    id         TEXT NOT NULL,
    session_id TEXT NOT NULL,
    status     TEXT NOT NULL,
    amount     TEXT NOT NULL,
    currency   TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    details    TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_disputes_id ON refund_disputes (provider, id);
CREATE INDEX refund_disputes_session ON refund_disputes (session_id, merchant, created_at, id);

CREATE TABLE refund_deliveries (
    merchant   TEXT NOT NULL,
    id         TEXT NOT NULL,
    session_id TEXT NOT NULL,
    refund_id  TEXT NOT NULL,
    event_type TEXT NOT NULL,
    status     TEXT NOT NULL,
    queue      TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    due_at     INTEGER,
    version    INTEGER NOT NULL,
    details    TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_deliveries_id ON refund_deliveries (merchant, id);
CREATE INDEX refund_deliveries_session ON refund_deliveries (session_id, merchant, id);
CREATE INDEX refund_deliveries_refund ON refund_deliveries (merchant, refund_id, id) WHERE refund_id <> '';
CREATE INDEX refund_deliveries_status ON refund_deliveries (merchant, status, id) WHERE status <> 'DELIVERED';
CREATE INDEX refund_deliveries_due ON refund_deliveries (queue, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX refund_deliveries_finished ON refund_deliveries (updated_at) WHERE status <> 'PENDING';

CREATE TABLE refund_notices (
    merchant       TEXT NOT NULL,
    id             TEXT NOT NULL,
    digest         TEXT NOT NULL,
    provider       TEXT NOT NULL,
    payment_id     TEXT NOT NULL,
    alt_payment_id TEXT NOT NULL,
    received_at    INTEGER NOT NULL,
    due_at         INTEGER,
    details        TEXT NOT NULL
) STRICT;
CREATE UNIQUE INDEX refund_notices_digest ON refund_notices (digest);
CREATE INDEX refund_notices_id ON refund_notices (merchant, id);
CREATE INDEX refund_notices_provider ON refund_notices (merchant, provider, id);
CREATE INDEX refund_notices_payment ON refund_notices (payment_id, provider);
CREATE INDEX refund_notices_alt_payment ON refund_notices (alt_payment_id, provider) WHERE alt_payment_id <> '';
CREATE INDEX refund_notices_due ON refund_notices (provider, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX refund_notices_received ON refund_notices (received_at);
-- +goose StatementEnd
