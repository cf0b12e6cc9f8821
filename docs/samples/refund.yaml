database: refund.db
auth:
  keys:
    - {name: backend, key: "${API_KEY}"}
providers:
  psp: {type: sandbox}
