# yaml-language-server: $schema=schema.json
# Only the origin is required. Times are seconds. docs/configuration.md lists every key.
server:
  origin: https://app.example.com # may have a base path
  port: 0 # pick a free one, then keep it across restarts

cache:
  strategy: standard
  ignoreQuery: [_, utm_*] # cache busters that should not cause a miss offline
  stale:
    text/html: 604800 # keep pages for a week past their freshness

queue:
  upstreamIdempotent: false # true only if the server deduplicates by Idempotency-Key

routes: # the first match wins
  - path: /api/payments
    write: fail # never queued: offline it gets 503
  - path: /reports/**
    store: always # keep an encrypted copy although the server says no-store
