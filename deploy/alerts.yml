# Example Prometheus rules. docs/reference/metrics.md says what to do about each.
groups:
  - name: paystate
    rules:
      - alert: PaystateDown
        expr: up{job="paystate"} == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Paystate does not answer" }
      - alert: PaystateCannotCommit
        expr: paystate_writes_failing == 1 or paystate_database_up == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "Webhooks cannot be stored" }
      - alert: PaystateSlowCommits
        expr: histogram_quantile(0.99, rate(paystate_commit_seconds_bucket[30m])) > 0.5
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "Commits take over half a second" }
      - alert: PaystateWebhooksRefused
        # Several refusals in half an hour, or any at all with no good webhook beside them.
        expr: >-
          sum by (source, code) (increase(paystate_refusals_total{source!="(unknown)"}[30m])) > 2.5
          or (sum by (source, code) (increase(paystate_refusals_total{source!="(unknown)"}[30m])) > 0
          unless on (source) sum by (source) (increase(paystate_webhooks_total[30m])) > 0)
        for: 10m
        labels: { severity: page }
        annotations: { summary: "Webhooks from {{ $labels.source }} are refused with {{ $labels.code }}" }
      - alert: PaystateBacklogOld
        expr: max(paystate_backlog_age_seconds) > 3600
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "An effect has been pending for over an hour" }
      - alert: PaystateDestinationDown
        expr: max by (destination) (paystate_circuit_open) == 1
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Pushes to {{ $labels.destination }} are failing" }
      - alert: PaystateDeliveryPaused
        expr: max(paystate_delivery_paused) == 1
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "Delivery has been paused for an hour" }
      - alert: PaystateDamagedRow
        expr: sum(increase(paystate_damaged_rows_total[10m])) > 0
        labels: { severity: page }
        annotations: { summary: "An order's stored state cannot be read" }
      - alert: PaystateListenerDown
        expr: sum by (listener) (increase(paystate_notifications_total{result="failed"}[5m])) > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "Notifications to {{ $labels.listener }} are failing" }
      - alert: PaystateDeadEffects
        expr: max(paystate_effects{status="dead"}) > 0
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "An effect has run out of retries" }
      - alert: PaystateReviewsWaiting
        expr: max(paystate_reviews_open) > 0
        for: 4h
        labels: { severity: ticket }
        annotations: { summary: "Reviews are waiting for a person" }
      - alert: PaystateSweepBehind
        expr: max by (source) (paystate_sweep_age_seconds) > 1800
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "Lost payments at {{ $labels.source }} may be going unnoticed" }
      - alert: PaystateCatchUpStuck
        expr: max by (source) (paystate_catch_up_age_seconds) > 600
        for: 5m
        labels: { severity: page }
        annotations: { summary: "A catch-up of {{ $labels.source }} has not ended, and holds orders" }
      - alert: PaystateCheckpointKeysDiffer
        expr: max(paystate_checkpoint_keys) > 1
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "Instances on one database sign checkpoints with different keys" }
