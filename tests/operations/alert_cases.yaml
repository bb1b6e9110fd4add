# For `promtool test rules`. Each alert is first quiet, then fires once, and then clears.
rule_files: [../../helm/quayplan/files/alerts.yaml]
tests:
  - name: QuayplanDown
    interval: 1m
    input_series:
      - series: 'up{job="quayplan", instance="a"}'
        values: 0x20
      - series: 'up{job="quayplan", instance="b"}'
        values: 1x5 0x5 1x8
    alert_rule_test:
      - {alertname: QuayplanDown, eval_time: 5m}
      - alertname: QuayplanDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica answers, so no plans are made.
      - {alertname: QuayplanDown, eval_time: 13m}
  - name: QuayplanBrokerLost
    interval: 1m
    input_series:
      - series: 'quayplan_broker_connected{job="quayplan", instance="a"}'
        values: 0 0 1 1 0x5 1x5
      - series: 'quayplan_broker_connected{job="quayplan", instance="b"}'
        values: 1x15
    alert_rule_test:
      - {alertname: QuayplanBrokerLost, eval_time: 1m}
      - alertname: QuayplanBrokerLost
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan, instance: a}
            exp_annotations:
              summary: a is not connected to RabbitMQ.
      - {alertname: QuayplanBrokerLost, eval_time: 11m}
  - name: QuayplanNotConsuming
    interval: 1m
    input_series:
      - series: 'quayplan_consuming{job="quayplan", instance="a"}'
        values: 1 0 1 1 0x5 1 0x9
      - series: 'quayplan_consuming{job="quayplan", instance="b"}'
        values: 0x20
      - series: 'quayplan_broker_connected{job="quayplan", instance="a"}'
        values: 1x20
      - series: 'quayplan_database_connected{job="quayplan", instance="a"}'
        values: 1x10 0x9
    alert_rule_test:
      - {alertname: QuayplanNotConsuming, eval_time: 3m}
      - alertname: QuayplanNotConsuming
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan}
            exp_annotations:
              summary: Every replica stands by, so no events are taken.
      - {alertname: QuayplanNotConsuming, eval_time: 10m}
      - {alertname: QuayplanNotConsuming, eval_time: 18m}
  - name: QuayplanDatabaseLost
    interval: 1m
    input_series:
      - series: 'quayplan_database_connected{job="quayplan", instance="a"}'
        values: 1 0 1 1 0x5 1x5
    alert_rule_test:
      - {alertname: QuayplanDatabaseLost, eval_time: 1m}
      - alertname: QuayplanDatabaseLost
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan, instance: a}
            exp_annotations:
              summary: a cannot write to its database.
      - {alertname: QuayplanDatabaseLost, eval_time: 11m}
  - name: QuayplanNoWorkers
    interval: 1m
    input_series:
      - series: 'quayplan_ready{job="quayplan", instance="a", check="workers"}'
        values: 1 0 1 1 0x5 1x5
      - series: 'quayplan_ready{job="quayplan", instance="a", check="running"}'
        values: 0x15
    alert_rule_test:
      - {alertname: QuayplanNoWorkers, eval_time: 1m}
      - alertname: QuayplanNoWorkers
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan, instance: a, check: workers}
            exp_annotations:
              summary: a has no worker that can run a solver.
      - {alertname: QuayplanNoWorkers, eval_time: 11m}
  - name: QuayplanCannotPublish
    interval: 1m
    input_series:
      - series: 'quayplan_ready{job="quayplan", instance="a", check="publishing"}'
        values: 1 0 1 1 0x5 1x5
      - series: 'quayplan_ready{job="quayplan", instance="a", check="running"}'
        values: 0x15
    alert_rule_test:
      - {alertname: QuayplanCannotPublish, eval_time: 1m}
      - alertname: QuayplanCannotPublish
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan, instance: a, check: publishing}
            exp_annotations:
              summary: RabbitMQ takes no plans from a.
      - {alertname: QuayplanCannotPublish, eval_time: 11m}
  - name: QuayplanOutboxStuck
    interval: 1m
    input_series:
      - series: 'quayplan_outbox_oldest_seconds{job="quayplan", instance="a", state="unroutable"}'
        values: 100 100 100+60x5 0x3
      - series: 'quayplan_outbox_oldest_seconds{job="quayplan", instance="b", state="unroutable"}'
        values: 100 100 100+60x5 0x3
    alert_rule_test:
      - {alertname: QuayplanOutboxStuck, eval_time: 2m}
      - alertname: QuayplanOutboxStuck
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan, state: unroutable}
            exp_annotations:
              summary: Answers have been unroutable for over two minutes.
      - {alertname: QuayplanOutboxStuck, eval_time: 9m}
  - name: QuayplanInboxStuck
    interval: 1m
    input_series:
      - series: 'quayplan_inbox_oldest_seconds{job="quayplan", instance="a", state="pending"}'
        values: 0+60x8 0x3
      - series: 'quayplan_inbox_oldest_seconds{job="quayplan", instance="a", state="waiting"}'
        values: 900x12
    alert_rule_test:
      - {alertname: QuayplanInboxStuck, eval_time: 5m}
      - alertname: QuayplanInboxStuck
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: quayplan}
            exp_annotations:
              summary: An event has waited over five minutes for its plan.
      - {alertname: QuayplanInboxStuck, eval_time: 10m}
  - name: QuayplanFallbacks
    interval: 1m
    input_series:
      - series: 'quayplan_fallbacks_total{job="quayplan", instance="a", solver="mine", cause="timeout"}'
        values: 0x4 1x30
      - series: 'quayplan_fallbacks_total{job="quayplan", instance="b", solver="mine", cause="timeout"}'
        values: 0x4 1x30
    alert_rule_test:
      - {alertname: QuayplanFallbacks, eval_time: 4m}
      - alertname: QuayplanFallbacks
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: quayplan, solver: mine, cause: timeout}
            exp_annotations:
              summary: mine failed (timeout), and another solver stood in.
      - {alertname: QuayplanFallbacks, eval_time: 25m}
  - name: QuayplanTractorFailures
    interval: 1m
    input_series:
      - series: 'quayplan_tractor_failures_total{job="quayplan"}'
        values: 0x4 1x30
    alert_rule_test:
      - {alertname: QuayplanTractorFailures, eval_time: 4m}
      - alertname: QuayplanTractorFailures
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: quayplan}
            exp_annotations:
              summary: Crane plans went out without tractor instructions.
      - {alertname: QuayplanTractorFailures, eval_time: 25m}
  - name: QuayplanRejections
    interval: 1m
    input_series:
      - series: 'quayplan_events_total{job="quayplan", type="vessel.berthed", outcome="applied"}'
        values: 0+1x35
      - series: 'quayplan_events_total{job="quayplan", type="vessel.berthed", outcome="rejected"}'
        values: 0x4 1x30
    alert_rule_test:
      - {alertname: QuayplanRejections, eval_time: 4m}
      - alertname: QuayplanRejections
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: quayplan, type: vessel.berthed}
            exp_annotations:
              summary: Events of type vessel.berthed were rejected.
      - {alertname: QuayplanRejections, eval_time: 25m}
  - name: QuayplanSlowSolves
    interval: 1m
    input_series:
      - series: 'quayplan_solve_seconds_bucket{job="quayplan", solver="auto", le="10.0"}'
        values: 0+1x20 20x19 21+1x40
      - series: 'quayplan_solve_seconds_bucket{job="quayplan", solver="auto", le="20.0"}'
        values: 0+1x81
      - series: 'quayplan_solve_seconds_bucket{job="quayplan", solver="auto", le="+Inf"}'
        values: 0+1x81
    alert_rule_test:
      - {alertname: QuayplanSlowSolves, eval_time: 20m}
      - alertname: QuayplanSlowSolves
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: quayplan, solver: auto}
            exp_annotations:
              summary: Over a tenth of the searches by auto are slow.
      - {alertname: QuayplanSlowSolves, eval_time: 80m}
