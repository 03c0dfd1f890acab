# Run with: promtool test rules rules_test.yml
# Every case has one sample a minute and looks at the alert after an hour.
rule_files:
  - rules.yml
evaluation_interval: 1m

tests:
  - name: GatepostGatewayDown fires when every gateway is down
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-gateway",instance="a"}', values: 0+0x90}
    alert_rule_test:
      - alertname: GatepostGatewayDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No gateway answers, so the API is probably down.
              runbook: docs/monitoring.md#gatepostgatewaydown

  - name: GatepostGatewayDown is quiet when one gateway of two is down
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-gateway",instance="a"}', values: 0+0x90}
      - {series: 'up{job="gatepost-gateway",instance="b"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: GatepostGatewayDown, eval_time: 1h, exp_alerts: []}

  - name: GatepostGatewayCannotCheckTokens fires when a tenth get 503
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_requests_total{outcome="store_unavailable"}', values: 0+10x90}
      - {series: 'gatepost_gateway_requests_total{outcome="admitted"}', values: 0+90x90}
      - {series: 'gatepost_gateway_requests_total{outcome="public"}', values: 0+9000x90}
    alert_rule_test:
      - alertname: GatepostGatewayCannotCheckTokens
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Over 5% of guarded requests get 503 because their token cannot be checked.
              runbook: docs/monitoring.md#gatepostgatewaycannotchecktokens

  - name: GatepostGatewayCannotCheckTokens is quiet when clients send bad tokens
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_requests_total{outcome="store_unavailable"}', values: 0+0x90}
      - {series: 'gatepost_gateway_requests_total{outcome="expired_token"}', values: 0+90x90}
      - {series: 'gatepost_gateway_requests_total{outcome="admitted"}', values: 0+10x90}
    alert_rule_test:
      - {alertname: GatepostGatewayCannotCheckTokens, eval_time: 1h, exp_alerts: []}

  - name: GatepostRedisUnreachable fires when nobody reaches Redis
    interval: 1m
    input_series:
      - {series: 'gatepost_store_up{instance="a"}', values: 0+0x90}
      - {series: 'gatepost_store_up{instance="b"}', values: 0+0x90}
    alert_rule_test:
      - alertname: GatepostRedisUnreachable
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No relay or admin service can read Redis.
              runbook: docs/monitoring.md#gatepostredisunreachable

  - name: GatepostRedisUnreachable is quiet when one replica is cut off
    interval: 1m
    input_series:
      - {series: 'gatepost_store_up{instance="a"}', values: 0+0x90}
      - {series: 'gatepost_store_up{instance="b"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: GatepostRedisUnreachable, eval_time: 1h, exp_alerts: []}

  - name: GatepostNoRelay fires when the admin service sees no relay
    interval: 1m
    input_series:
      - {series: 'gatepost_live_relays', values: 0+0x90}
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 1+0x90}
    alert_rule_test:
      - alertname: GatepostNoRelay
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No relay is running, so no webhook is sent.
              runbook: docs/monitoring.md#gatepostnorelay

  - name: GatepostNoRelay fires when nobody is left to count relays
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 0+0x90}
    alert_rule_test:
      - alertname: GatepostNoRelay
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: No relay is running, so no webhook is sent.
              runbook: docs/monitoring.md#gatepostnorelay

  - name: GatepostNoRelay is quiet when a relay works but is not scraped
    interval: 1m
    input_series:
      - {series: 'gatepost_live_relays', values: 1+0x90}
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 0+0x90}
    alert_rule_test:
      - {alertname: GatepostNoRelay, eval_time: 1h, exp_alerts: []}

  - name: GatepostNoRelay is quiet when Redis is down which has its own alert
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: GatepostNoRelay, eval_time: 1h, exp_alerts: []}

  - name: GatepostEventsNotTakenIn fires when the stream is stuck
    interval: 1m
    input_series:
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="stream"}', values: 600+0x90}
      - {series: 'gatepost_live_relays', values: 2+0x90}
    alert_rule_test:
      - alertname: GatepostEventsNotTakenIn
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Relays are running, but events have waited in the stream for over 5 minutes.
              runbook: docs/monitoring.md#gateposteventsnottakenin

  - name: GatepostEventsNotTakenIn is quiet when only a queue is late
    interval: 1m
    input_series:
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="stream"}', values: 1+0x90}
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="queued"}', values: 600+0x90}
      - {series: 'gatepost_live_relays', values: 2+0x90}
    alert_rule_test:
      - {alertname: GatepostEventsNotTakenIn, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesFailingEverywhere fires when DNS is broken
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_deliveries_total{outcome="dns_error"}', values: 0+60x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="success"}', values: 0+0x90}
      - {series: 'gatepost_failing_subscriptions', values: 5+0x90}
    alert_rule_test:
      - alertname: GatepostDeliveriesFailingEverywhere
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Almost no attempt reaches a receiver, across several subscriptions.
              runbook: docs/monitoring.md#gatepostdeliveriesfailingeverywhere

  - name: GatepostDeliveriesFailingEverywhere is quiet when one busy receiver is down
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_deliveries_total{outcome="timeout"}', values: 0+600x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="success"}', values: 0+1x90}
      - {series: 'gatepost_failing_subscriptions', values: 1+0x90}
    alert_rule_test:
      - {alertname: GatepostDeliveriesFailingEverywhere, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesFailingEverywhere is quiet when receivers answer with errors
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_deliveries_total{outcome="bad_status"}', values: 0+60x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="timeout"}', values: 0+0x90}
      - {series: 'gatepost_failing_subscriptions', values: 5+0x90}
    alert_rule_test:
      - {alertname: GatepostDeliveriesFailingEverywhere, eval_time: 1h, exp_alerts: []}

  - name: GatepostRedisNearlyFull fires when 95% is used
    interval: 1m
    input_series:
      - {series: 'gatepost_redis_memory_used_bytes{instance="a"}', values: 95+0x90}
      - {series: 'gatepost_redis_memory_max_bytes{instance="a"}', values: 100+0x90}
    alert_rule_test:
      - alertname: GatepostRedisNearlyFull
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Redis has used over 90% of maxmemory.
              runbook: docs/monitoring.md#gatepostredisnearlyfull

  - name: GatepostRedisNearlyFull is quiet when there is no limit
    interval: 1m
    input_series:
      - {series: 'gatepost_redis_memory_used_bytes{instance="a"}', values: 95+0x90}
      - {series: 'gatepost_redis_memory_max_bytes{instance="a"}', values: 0+0x90}
    alert_rule_test:
      - {alertname: GatepostRedisNearlyFull, eval_time: 1h, exp_alerts: []}

  - name: GatepostRedisNearlyFull is quiet when 80% is used
    interval: 1m
    input_series:
      - {series: 'gatepost_redis_memory_used_bytes{instance="a"}', values: 80+0x90}
      - {series: 'gatepost_redis_memory_max_bytes{instance="a"}', values: 100+0x90}
    alert_rule_test:
      - {alertname: GatepostRedisNearlyFull, eval_time: 1h, exp_alerts: []}

  - name: GatepostInstanceDown fires when a relay is down
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 0+0x90}
    alert_rule_test:
      - alertname: GatepostInstanceDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket, job: gatepost-relay, instance: a}
            exp_annotations:
              summary: A service is down or cannot read Redis.
              runbook: docs/monitoring.md#gatepostinstancedown

  - name: GatepostInstanceDown is quiet when a relay restarts
    interval: 1m
    input_series:
      - {series: 'up{job="gatepost-relay",instance="a"}', values: 1x56 0 0 0 0 0 1x20}
    alert_rule_test:
      - {alertname: GatepostInstanceDown, eval_time: 1h, exp_alerts: []}

  - name: GatepostRedisFilling fires when 85% is used
    interval: 1m
    input_series:
      - {series: 'gatepost_redis_memory_used_bytes{instance="a"}', values: 85+0x90}
      - {series: 'gatepost_redis_memory_max_bytes{instance="a"}', values: 100+0x90}
    alert_rule_test:
      - alertname: GatepostRedisFilling
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Redis has used over 80% of maxmemory.
              runbook: docs/monitoring.md#gatepostredisfilling

  - name: GatepostRedisFilling is quiet when webhook data is at its default budget
    interval: 1m
    input_series:
      - {series: 'gatepost_redis_memory_used_bytes{instance="a"}', values: 77+0x90}
      - {series: 'gatepost_redis_memory_max_bytes{instance="a"}', values: 100+0x90}
    alert_rule_test:
      - {alertname: GatepostRedisFilling, eval_time: 1h, exp_alerts: []}

  - name: GatepostStoreErrors fires when errors go on
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_store_errors_total', values: 0+2x90}
    alert_rule_test:
      - alertname: GatepostStoreErrors
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Calls to Redis have kept failing for 15 minutes.
              runbook: docs/monitoring.md#gatepoststoreerrors

  - name: GatepostStoreErrors is quiet when one burst of errors
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_store_errors_total', values: 0x56 40x30}
    alert_rule_test:
      - {alertname: GatepostStoreErrors, eval_time: 1h, exp_alerts: []}

  - name: GatepostStaleAdmissions fires when tokens were admitted stale
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_stale_admissions_total', values: 0x56 5x30}
    alert_rule_test:
      - alertname: GatepostStaleAdmissions
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A gateway admitted cached tokens without asking Redis.
              runbook: docs/monitoring.md#gatepoststaleadmissions

  - name: GatepostStaleAdmissions is quiet when that was long ago
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_stale_admissions_total', values: 0 5x89}
    alert_rule_test:
      - {alertname: GatepostStaleAdmissions, eval_time: 1h, exp_alerts: []}

  - name: GatepostSlowDecisions fires when a tenth are slow
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="0.01"}', values: 0+540x90}
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="0.5"}', values: 0+600x90}
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="+Inf"}', values: 0+600x90}
    alert_rule_test:
      - alertname: GatepostSlowDecisions
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: One in a hundred token checks takes over 100 ms.
              runbook: docs/monitoring.md#gatepostslowdecisions

  - name: GatepostSlowDecisions is quiet when all are quick
    interval: 1m
    input_series:
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="0.01"}', values: 0+600x90}
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="0.5"}', values: 0+600x90}
      - {series: 'gatepost_gateway_decision_duration_seconds_bucket{le="+Inf"}', values: 0+600x90}
    alert_rule_test:
      - {alertname: GatepostSlowDecisions, eval_time: 1h, exp_alerts: []}

  - name: GatepostQueueBehind fires when a queue is late
    interval: 1m
    input_series:
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="queued"}', values: 1800+0x90}
    alert_rule_test:
      - alertname: GatepostQueueBehind
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A delivery has been queued for over 15 minutes.
              runbook: docs/monitoring.md#gatepostqueuebehind

  - name: GatepostQueueBehind is quiet when a paused subscription holds deliveries
    interval: 1m
    input_series:
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="queued"}', values: 0+0x90}
      - {series: 'gatepost_backlog_oldest_age_seconds{stage="held"}', values: 86400+0x90}
    alert_rule_test:
      - {alertname: GatepostQueueBehind, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesDropped fires when a backlog overflows
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_deliveries_total{outcome="backlog_full"}', values: 0+5x90}
    alert_rule_test:
      - alertname: GatepostDeliveriesDropped
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Deliveries were not sent because a subscription's backlog is full.
              runbook: docs/monitoring.md#gatepostdeliveriesdropped

  - name: GatepostDeliveriesDropped is quiet when attempts fail for other reasons
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_deliveries_total{outcome="backlog_full"}', values: 0+0x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="timeout"}', values: 0+5x90}
    alert_rule_test:
      - {alertname: GatepostDeliveriesDropped, eval_time: 1h, exp_alerts: []}

  - name: GatepostSubscriptionsFailing fires when a receiver keeps failing
    interval: 1m
    input_series:
      - {series: 'gatepost_failing_subscriptions', values: 1+0x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="bad_status"}', values: 0+1x90}
    alert_rule_test:
      - alertname: GatepostSubscriptionsFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A receiver has been failing for 30 minutes.
              runbook: docs/monitoring.md#gatepostsubscriptionsfailing

  - name: GatepostSubscriptionsFailing is quiet when its one failure was long ago
    interval: 1m
    input_series:
      - {series: 'gatepost_failing_subscriptions', values: 1+0x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="bad_status"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: GatepostSubscriptionsFailing, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesGivenUp fires when deliveries run out of attempts
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_final_failures_total', values: 0+1x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="backlog_full"}', values: 0+0x90}
    alert_rule_test:
      - alertname: GatepostDeliveriesGivenUp
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Over 10 deliveries failed for good within an hour.
              runbook: docs/monitoring.md#gatepostdeliveriesgivenup

  - name: GatepostDeliveriesGivenUp is quiet when retries make up for nearly all failures
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_final_failures_total', values: 0x50 2x40}
      - {series: 'gatepost_relay_deliveries_total{outcome="backlog_full"}', values: 0+0x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="bad_status"}', values: 0+60x90}
    alert_rule_test:
      - {alertname: GatepostDeliveriesGivenUp, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesGivenUp is quiet when the failures are overflows
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_final_failures_total', values: 0+5x90}
      - {series: 'gatepost_relay_deliveries_total{outcome="backlog_full"}', values: 0+5x90}
    alert_rule_test:
      - {alertname: GatepostDeliveriesGivenUp, eval_time: 1h, exp_alerts: []}

  - name: GatepostUndeliveredEventsFillingStorage fires when two workspaces together take 60%
    interval: 1m
    input_series:
      - {series: 'gatepost_webhook_undelivered_bytes{workspace="acme",instance="a"}', values: 30+0x90}
      - {series: 'gatepost_webhook_undelivered_bytes{workspace="globex",instance="a"}', values: 30+0x90}
      - {series: 'gatepost_webhook_storage_budget_bytes', values: 100+0x90}
    alert_rule_test:
      - alertname: GatepostUndeliveredEventsFillingStorage
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Undelivered events take over half of the webhook storage budget.
              runbook: docs/monitoring.md#gatepostundeliveredeventsfillingstorage

  - name: GatepostUndeliveredEventsFillingStorage is quiet when logs fill the budget and two relays report 30%
    interval: 1m
    input_series:
      - {series: 'gatepost_webhook_undelivered_bytes{workspace="acme",instance="a"}', values: 30+0x90}
      - {series: 'gatepost_webhook_undelivered_bytes{workspace="acme",instance="b"}', values: 30+0x90}
      - {series: 'gatepost_webhook_storage_bytes{workspace="acme"}', values: 97+0x90}
      - {series: 'gatepost_webhook_storage_budget_bytes', values: 100+0x90}
    alert_rule_test:
      - {alertname: GatepostUndeliveredEventsFillingStorage, eval_time: 1h, exp_alerts: []}

  - name: GatepostUndeliveredEventsFillingStorage is quiet without a budget
    interval: 1m
    input_series:
      - {series: 'gatepost_webhook_undelivered_bytes{workspace="acme",instance="a"}', values: 30+0x90}
      - {series: 'gatepost_webhook_storage_budget_bytes', values: 0+0x90}
    alert_rule_test:
      - {alertname: GatepostUndeliveredEventsFillingStorage, eval_time: 1h, exp_alerts: []}

  - name: GatepostDeliveriesLost fires when a delivery is given up, once for all relays
    interval: 1m
    input_series:
      - {series: 'gatepost_webhook_given_up_total{workspace="acme",reason="space",instance="a"}', values: 0x50 1x40}
      - {series: 'gatepost_webhook_given_up_total{workspace="acme",reason="space",instance="b"}', values: 0x50 1x40}
    alert_rule_test:
      - alertname: GatepostDeliveriesLost
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket, workspace: acme, reason: space}
            exp_annotations:
              summary: Deliveries were given up and cannot be recovered.
              runbook: docs/monitoring.md#gatepostdeliverieslost

  - name: GatepostDeliveriesLost is quiet when a new relay reports an old count
    interval: 1m
    input_series:
      - {series: 'gatepost_webhook_given_up_total{workspace="acme",reason="space",instance="a"}', values: 7+0x90}
      - {series: 'gatepost_webhook_given_up_total{workspace="acme",reason="space",instance="b"}', values: _x50 7x40}
    alert_rule_test:
      - {alertname: GatepostDeliveriesLost, eval_time: 1h, exp_alerts: []}

  - name: GatepostSubscriptionPausedItself fires when one is paused, once for all relays
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_self_paused_subscriptions{instance="a"}', values: 0x50 1x40}
      - {series: 'gatepost_relay_self_paused_subscriptions{instance="b"}', values: 0x50 1x40}
    alert_rule_test:
      - alertname: GatepostSubscriptionPausedItself
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: A subscription paused itself and is sent nothing.
              runbook: docs/monitoring.md#gatepostsubscriptionpauseditself

  - name: GatepostSubscriptionPausedItself is quiet when it has been resumed
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_self_paused_subscriptions', values: 1x50 0x40}
    alert_rule_test:
      - {alertname: GatepostSubscriptionPausedItself, eval_time: 1h, exp_alerts: []}

  - name: GatepostEventsSetAside fires when an event was set aside
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_set_aside_total', values: 0x50 1x30}
    alert_rule_test:
      - alertname: GatepostEventsSetAside
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: The app published events that break the rules.
              runbook: docs/monitoring.md#gateposteventssetaside

  - name: GatepostEventsSetAside is quiet when none was set aside lately
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_set_aside_total', values: 7+0x90}
    alert_rule_test:
      - {alertname: GatepostEventsSetAside, eval_time: 1h, exp_alerts: []}

  - name: GatepostStrayEventStream fires when a stream is stray
    interval: 1m
    input_series:
      - {series: 'gatepost_stray_event_streams', values: 1+0x90}
    alert_rule_test:
      - alertname: GatepostStrayEventStream
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Events are published to a stream that no relay reads.
              runbook: docs/monitoring.md#gatepoststrayeventstream

  - name: GatepostStrayEventStream is quiet when the stream has been deleted
    interval: 1m
    input_series:
      - {series: 'gatepost_stray_event_streams', values: 1x50 0x40}
    alert_rule_test:
      - {alertname: GatepostStrayEventStream, eval_time: 1h, exp_alerts: []}

  - name: GatepostUnknownWorkspace fires when an event named one
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_unknown_workspace_events_total', values: 0x50 1x30}
    alert_rule_test:
      - alertname: GatepostUnknownWorkspace
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: The app published events for a workspace in which nothing is set up.
              runbook: docs/monitoring.md#gatepostunknownworkspace

  - name: GatepostUnknownWorkspace is quiet when none did lately
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_unknown_workspace_events_total', values: 7+0x90}
    alert_rule_test:
      - {alertname: GatepostUnknownWorkspace, eval_time: 1h, exp_alerts: []}

  - name: GatepostEventsWithoutData fires when an event had payload
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_payload_events_total', values: 0x50 1x30}
    alert_rule_test:
      - alertname: GatepostEventsWithoutData
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: The app published events with payload in place of data.
              runbook: docs/monitoring.md#gateposteventswithoutdata

  - name: GatepostEventsWithoutData is quiet when none had lately
    interval: 1m
    input_series:
      - {series: 'gatepost_relay_payload_events_total', values: 7+0x90}
    alert_rule_test:
      - {alertname: GatepostEventsWithoutData, eval_time: 1h, exp_alerts: []}

  - name: GatepostTokensExpiring fires when a token expires this week
    interval: 1m
    input_series:
      - {series: 'gatepost_tokens{expiry="in_7_days"}', values: 1+0x90}
    alert_rule_test:
      - alertname: GatepostTokensExpiring
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Tokens expire within 7 days.
              runbook: docs/monitoring.md#gateposttokensexpiring

  - name: GatepostTokensExpiring is quiet when tokens expire later
    interval: 1m
    input_series:
      - {series: 'gatepost_tokens{expiry="in_7_days"}', values: 0+0x90}
      - {series: 'gatepost_tokens{expiry="in_8_to_30_days"}', values: 4+0x90}
    alert_rule_test:
      - {alertname: GatepostTokensExpiring, eval_time: 1h, exp_alerts: []}

  - name: GatepostSignInFailures fires when passwords are being guessed
    interval: 1m
    input_series:
      - {series: 'gatepost_admin_failed_sign_ins_total{reason="throttled"}', values: 0+10x90}
    alert_rule_test:
      - alertname: GatepostSignInFailures
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations:
              summary: Over 50 sign-ins to the admin pages were refused in 15 minutes.
              runbook: docs/monitoring.md#gatepostsigninfailures

  - name: GatepostSignInFailures is quiet when an admin mistypes
    interval: 1m
    input_series:
      - {series: 'gatepost_admin_failed_sign_ins_total{reason="wrong_credentials"}', values: 0x55 3x30}
    alert_rule_test:
      - {alertname: GatepostSignInFailures, eval_time: 1h, exp_alerts: []}
