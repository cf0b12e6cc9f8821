// Run by TestRevKeenSDK. Both payments are of USD 20.00, and the second declines every refund.
import assert from "node:assert/strict";
import { RevKeenAPIError, RevKeenClient } from "@revkeen/sdk";

const [baseUrl, apiKey, paid, declined] = process.argv.slice(2);
const { refunds } = new RevKeenClient({ baseUrl, apiKey });
const keyed = new RevKeenClient({ baseUrl, apiKey, headers: { "Idempotency-Key": "return-1" } }).refunds;
const stranger = new RevKeenClient({ baseUrl, apiKey: "rk_sandbox_wrong" }).refunds;

function refused(call, status, code, message) {
  return assert.rejects(call, (error) => {
    assert.ok(error instanceof RevKeenAPIError, error);
    assert.deepEqual([error.status, error.body.code], [status, code]);
    assert.match(error.message, message);
    return true;
  });
}

const request = { payment_id: paid, amount_minor: 500, reason: "duplicate", reason_details: "note" };
const { data: first } = await keyed.create(request);
assert.deepEqual(first, { ...first, ...request, status: "succeeded", currency: "USD", gateway: "sandbox" });
assert.deepEqual((await keyed.create(request)).data, first);
assert.deepEqual((await refunds.get(first.id)).data, first);
assert.deepEqual((await refunds.get(first.public_id)).data, first);

await refused(keyed.create({ ...request, amount_minor: 600 }), 409, "idempotency_conflict", /already used/);
await refused(refunds.create({ payment_id: paid, amount_minor: 1501 }), 400, "invalid_request", /15\.00 USD is left/);
await refused(refunds.create({ payment_id: paid, amount_minor: NaN }), 400, "invalid_request", /amount_minor must not be null/);
await refused(refunds.create({ payment_id: paid, amountMinor: 1 }), 400, "invalid_request", /amountMinor is not a known field/);
await refused(refunds.create({ payment_id: "unknown" }), 400, "invalid_request", /payment_id/);
await refused(refunds.get("ref_unknown"), 404, "resource_missing", /not found/);
await refused(stranger.list(), 401, "unauthenticated", /Authentication required/);

const { data: rest } = await refunds.create({ payment_id: paid });
assert.equal(rest.amount_minor, 1500);
const { data: failed } = await refunds.create({ payment_id: declined });
assert.deepEqual([failed.status, failed.failure_code], ["failed", "payment_failed"]);

assert.deepEqual(await refunds.list(), { data: [failed, rest, first], meta: { total: 3, limit: 20, offset: 0, has_more: false } });
assert.deepEqual(await refunds.list({ payment_id: paid, limit: 1 }), { data: [rest], meta: { total: 2, limit: 1, offset: 0, has_more: true } });
assert.deepEqual((await refunds.list({ payment_id: paid, limit: 1, offset: 1 })).data, [first]);
assert.deepEqual((await refunds.list({ status: "failed", created_after: "2020-01-01T00:00:00+01:00" })).data, [failed]);
