# The chart narrows job="quayplan" to its own release. docs/deploying.md says what to do about each.
groups:
  - name: quayplan
    rules:
      - alert: QuayplanDown
        expr: absent(up{job="quayplan"} == 1)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No replica answers, so no plans are made.
      - alert: QuayplanBrokerLost
        # A replica connects only once its solvers have compiled, which the wait allows for.
        expr: quayplan_broker_connected{job="quayplan"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not connected to RabbitMQ."
      - alert: QuayplanNotConsuming
        # Without a broker or a database nobody consumes either, but those have their own alerts.
        expr: >-
          max by (job) (quayplan_consuming{job="quayplan"}) == 0
          and max by (job) (quayplan_broker_connected{job="quayplan"}
          * quayplan_database_connected{job="quayplan"}) == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Every replica stands by, so no events are taken.
      - alert: QuayplanDatabaseLost
        expr: quayplan_database_connected{job="quayplan"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its database."
      - alert: QuayplanNoWorkers
        expr: quayplan_ready{job="quayplan", check="workers"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no worker that can run a solver."
      - alert: QuayplanCannotPublish
        expr: quayplan_ready{job="quayplan", check="publishing"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "RabbitMQ takes no plans from {{ $labels.instance }}."
      - alert: QuayplanOutboxStuck
        expr: max by (job, state) (quayplan_outbox_oldest_seconds{job="quayplan"}) > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Answers have been {{ $labels.state }} for over two minutes."
      - alert: QuayplanInboxStuck
        expr: >-
          max by (job) (quayplan_inbox_oldest_seconds{job="quayplan", state="pending"})
          > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An event has waited over five minutes for its plan.
      - alert: QuayplanFallbacks
        expr: >-
          sum by (job, solver, cause)
          (increase(quayplan_fallbacks_total{job="quayplan"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.solver }} failed ({{ $labels.cause }}), and another solver stood in."
      - alert: QuayplanTractorFailures
        expr: sum by (job) (increase(quayplan_tractor_failures_total{job="quayplan"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Crane plans went out without tractor instructions.
      - alert: QuayplanRejections
        expr: >-
          sum by (job, type)
          (increase(quayplan_events_total{job="quayplan", outcome=~"rejected|set_aside"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events of type {{ $labels.type }} were rejected."
      - alert: QuayplanSlowSolves
        expr: >-
          histogram_quantile(0.9, sum by (job, solver, le)
          (rate(quayplan_solve_seconds_bucket{job="quayplan"}[30m]))) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the searches by {{ $labels.solver }} are slow."
