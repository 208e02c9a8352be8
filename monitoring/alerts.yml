# Prometheus alert rules for pcache-router. docs/monitoring.md says how to load them.
# Each `runbook` is a section of docs/troubleshooting.md.
groups:
  - name: pcache-router
    rules:
      - alert: PCacheMetricsMissing
        expr: absent(pcache_ledger_up)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The router gives no metrics.
          runbook: the-admin-routes-do-not-answer

      - alert: PCacheNoRegionInService
        expr: sum(pcache_region_status{status=~"ok|degraded|released"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Every region is down or out of service, so every call is refused.
          runbook: calls-fail

      - alert: PCacheManyServerErrors
        expr: |
          sum by (function) (rate(pcache_function_responses_total{status="5xx"}[5m]))
            / sum by (function) (rate(pcache_function_responses_total[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls of {{ $labels.function }} get a 5xx."
          runbook: calls-fail

      - alert: PCacheLedgerDown
        expr: pcache_ledger_up == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: A ledger of {{ $labels.region }} does not answer.
          runbook: a-region-is-down-or-degraded

      - alert: PCacheRegionUnhealthy
        expr: pcache_region_status{status=~"down|degraded"} == 1
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.region }} is {{ $labels.status }}. pcache status says why."
          runbook: a-region-is-down-or-degraded

      - alert: PCacheRegionLeftOutOfService
        expr: pcache_region_status{status="drained"} == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.region }} has been out of service for hours."
          runbook: a-region-is-down-or-degraded

      - alert: PCacheStartsFailing
        expr: increase(pcache_failed_starts_total[15m]) >= 3
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Containers keep failing to start in {{ $labels.region }}.
          runbook: calls-fail

      - alert: PCacheSlowToRoute
        expr: histogram_quantile(0.9, sum by (region, le) (rate(pcache_added_delay_seconds_bucket[15m]))) > 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: One call in ten in {{ $labels.region }} waits over a second for a container.
          runbook: calls-are-slow

      - alert: PCacheMemoryHeld
        expr: |
          sum by (region) (pcache_function_held_bytes{cause!="passed-through"})
            / sum by (region) (pcache_memory_budget_bytes) > 0.2
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Pods that the router cannot stop hold {{ $value | humanizePercentage }} of the budget of {{ $labels.region }}.
          runbook: memory-does-not-come-free
