# Severity page means that users are being hurt, or soon will be, and an operator
# can stop it. Everything else, such as one receiver's trouble, is a ticket.
#
# Gauges that are read from Redis repeat on every replica, hence max. The rules
# assume one installation; for several, add a label and aggregate by it.
groups:
  - name: gatepost-pages
    rules:
      - alert: GatepostGatewayDown
        expr: absent(up{job="gatepost-gateway"} == 1)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No gateway answers, so the API is probably down.
          runbook: docs/monitoring.md#gatepostgatewaydown

      - alert: GatepostGatewayCannotCheckTokens
        expr: |
          sum(rate(gatepost_gateway_requests_total{outcome=~"store_unavailable|overloaded"}[5m]))
            / sum(rate(gatepost_gateway_requests_total{outcome!="public"}[5m])) > 0.05
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Over 5% of guarded requests get 503 because their token cannot be checked.
          runbook: docs/monitoring.md#gatepostgatewaycannotchecktokens

      - alert: GatepostRedisUnreachable
        expr: max(gatepost_store_up) == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No relay or admin service can read Redis.
          runbook: docs/monitoring.md#gatepostredisunreachable

      - alert: GatepostNoRelay
        expr: |
          max(gatepost_live_relays) == 0
            or (absent(gatepost_live_relays) and on () absent(up{job="gatepost-relay"} == 1))
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No relay is running, so no webhook is sent.
          runbook: docs/monitoring.md#gatepostnorelay

      - alert: GatepostEventsNotTakenIn
        expr: max(gatepost_backlog_oldest_age_seconds{stage="stream"}) > 300 and max(gatepost_live_relays) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Relays are running, but events have waited in the stream for over 5 minutes.
          runbook: docs/monitoring.md#gateposteventsnottakenin

      - alert: GatepostDeliveriesFailingEverywhere
        expr: |
          sum(rate(gatepost_relay_deliveries_total{outcome!~"success|bad_status|backlog_full"}[10m]))
            / sum(rate(gatepost_relay_deliveries_total{outcome!="backlog_full"}[10m])) > 0.95
            and max(gatepost_failing_subscriptions) >= 3
        for: 10m
        labels: {severity: page}
        annotations:
          summary: Almost no attempt reaches a receiver, across several subscriptions.
          runbook: docs/monitoring.md#gatepostdeliveriesfailingeverywhere

      - alert: GatepostRedisNearlyFull
        expr: max(gatepost_redis_memory_used_bytes / (gatepost_redis_memory_max_bytes > 0)) > 0.9
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Redis has used over 90% of maxmemory.
          runbook: docs/monitoring.md#gatepostredisnearlyfull

  - name: gatepost-tickets
    rules:
      - alert: GatepostInstanceDown
        expr: up{job=~"gatepost-.+"} == 0 or gatepost_store_up == 0
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: A service is down or cannot read Redis.
          runbook: docs/monitoring.md#gatepostinstancedown

      # Webhook data may fill Redis to 75% in normal operation.
      - alert: GatepostRedisFilling
        expr: max(gatepost_redis_memory_used_bytes / (gatepost_redis_memory_max_bytes > 0)) > 0.8
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Redis has used over 80% of maxmemory.
          runbook: docs/monitoring.md#gatepostredisfilling

      - alert: GatepostStoreErrors
        expr: |
          rate(gatepost_gateway_store_errors_total[5m]) > 0
            or rate(gatepost_relay_store_errors_total[5m]) > 0
            or rate(gatepost_admin_store_errors_total[5m]) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Calls to Redis have kept failing for 15 minutes.
          runbook: docs/monitoring.md#gatepoststoreerrors

      - alert: GatepostStaleAdmissions
        expr: sum(increase(gatepost_gateway_stale_admissions_total[10m])) > 0
        labels: {severity: ticket}
        annotations:
          summary: A gateway admitted cached tokens without asking Redis.
          runbook: docs/monitoring.md#gatepoststaleadmissions

      - alert: GatepostSlowDecisions
        expr: histogram_quantile(0.99, sum by (le) (rate(gatepost_gateway_decision_duration_seconds_bucket[5m]))) > 0.1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: One in a hundred token checks takes over 100 ms.
          runbook: docs/monitoring.md#gatepostslowdecisions

      - alert: GatepostQueueBehind
        expr: max(gatepost_backlog_oldest_age_seconds{stage="queued"}) > 900
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: A delivery has been queued for over 15 minutes.
          runbook: docs/monitoring.md#gatepostqueuebehind

      - alert: GatepostDeliveriesDropped
        expr: sum(increase(gatepost_relay_deliveries_total{outcome="backlog_full"}[15m])) > 0
        labels: {severity: ticket}
        annotations:
          summary: Deliveries were not sent because a subscription's backlog is full.
          runbook: docs/monitoring.md#gatepostdeliveriesdropped

      - alert: GatepostSubscriptionsFailing
        expr: max(gatepost_failing_subscriptions) > 0 and sum(increase(gatepost_relay_deliveries_total{outcome!="success"}[1h])) > 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: A receiver has been failing for 30 minutes.
          runbook: docs/monitoring.md#gatepostsubscriptionsfailing

      # A retry that succeeds costs nobody anything. Overflows have their own alert.
      - alert: GatepostDeliveriesGivenUp
        expr: |
          sum(increase(gatepost_relay_final_failures_total[1h]))
            - sum(increase(gatepost_relay_deliveries_total{outcome="backlog_full"}[1h])) > 10
        labels: {severity: ticket}
        annotations:
          summary: Over 10 deliveries failed for good within an hour.
          runbook: docs/monitoring.md#gatepostdeliveriesgivenup

      # Delivery logs fill the budget in normal operation and make way for events, so they do not count.
      - alert: GatepostUndeliveredEventsFillingStorage
        expr: |
          sum(max by (workspace) (gatepost_webhook_undelivered_bytes))
            / max(gatepost_webhook_storage_budget_bytes > 0) > 0.5
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: Undelivered events take over half of the webhook storage budget.
          runbook: docs/monitoring.md#gatepostundeliveredeventsfillingstorage

      - alert: GatepostDeliveriesLost
        expr: max by (workspace, reason) (increase(gatepost_webhook_given_up_total[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: Deliveries were given up and cannot be recovered.
          runbook: docs/monitoring.md#gatepostdeliverieslost

      - alert: GatepostSubscriptionPausedItself
        expr: max(gatepost_relay_self_paused_subscriptions) > 0
        labels: {severity: ticket}
        annotations:
          summary: A subscription paused itself and is sent nothing.
          runbook: docs/monitoring.md#gatepostsubscriptionpauseditself

      - alert: GatepostEventsSetAside
        expr: sum(increase(gatepost_relay_set_aside_total[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: The app published events that break the rules.
          runbook: docs/monitoring.md#gateposteventssetaside

      - alert: GatepostStrayEventStream
        expr: max(gatepost_stray_event_streams) > 0
        labels: {severity: ticket}
        annotations:
          summary: Events are published to a stream that no relay reads.
          runbook: docs/monitoring.md#gatepoststrayeventstream

      - alert: GatepostUnknownWorkspace
        expr: sum(increase(gatepost_relay_unknown_workspace_events_total[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: The app published events for a workspace in which nothing is set up.
          runbook: docs/monitoring.md#gatepostunknownworkspace

      - alert: GatepostEventsWithoutData
        expr: sum(increase(gatepost_relay_payload_events_total[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: The app published events with payload in place of data.
          runbook: docs/monitoring.md#gateposteventswithoutdata

      - alert: GatepostTokensExpiring
        expr: max(gatepost_tokens{expiry="in_7_days"}) > 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Tokens expire within 7 days.
          runbook: docs/monitoring.md#gateposttokensexpiring

      - alert: GatepostSignInFailures
        expr: sum(increase(gatepost_admin_failed_sign_ins_total{reason!="error"}[15m])) > 50
        labels: {severity: ticket}
        annotations:
          summary: Over 50 sign-ins to the admin pages were refused in 15 minutes.
          runbook: docs/monitoring.md#gatepostsigninfailures
