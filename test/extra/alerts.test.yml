# For `promtool test rules`, which promtool.test.ts runs. Each alert is seen to fire, and to stay quiet.
rule_files: [../../monitoring/alerts.yml]
tests:
  - name: a healthy fleet, then no metrics
    interval: 1m
    input_series:
      - { series: 'pcache_ledger_up{region="east"}', values: 1x60 stale }
      - { series: 'pcache_region_status{region="east",status="ok"}', values: 1x60 }
      - { series: 'pcache_region_status{region="east",status="down"}', values: 0x60 }
      - { series: 'pcache_region_status{region="west",status="drained"}', values: 1x60 }
      - { series: 'pcache_function_responses_total{region="east",function="a",status="5xx"}', values: 0+1x60 }
      - { series: 'pcache_function_responses_total{region="east",function="a",status="other"}', values: 0+99x60 }
      - { series: 'pcache_failed_starts_total{region="east"}', values: 0x50 1x10 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="1"}', values: 0+95x60 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="2.5"}', values: 0+100x60 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="+Inf"}', values: 0+100x60 }
      - { series: 'pcache_memory_budget_bytes{region="east"}', values: 100x60 }
      - { series: 'pcache_function_held_bytes{region="east",function="a",cause="slow-exit"}', values: 10x60 }
      - { series: 'pcache_function_held_bytes{region="east",function="b",cause="passed-through"}', values: 50x60 }
    promql_expr_test:
      - { eval_time: 60m, expr: 'ALERTS{alertstate="firing"}', exp_samples: [] }
    alert_rule_test:
      - eval_time: 70m
        alertname: PCacheMetricsMissing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: The router gives no metrics., runbook: the-admin-routes-do-not-answer }

  - name: a fleet in every trouble
    interval: 1m
    input_series:
      - { series: 'pcache_ledger_up{region="north"}', values: 0x400 }
      - { series: 'pcache_region_status{region="east",status="ok"}', values: 0x400 }
      - { series: 'pcache_region_status{region="east",status="down"}', values: 1x400 }
      - { series: 'pcache_region_status{region="west",status="drained"}', values: 1x400 }
      - { series: 'pcache_function_responses_total{region="east",function="a",status="5xx"}', values: 0+10x400 }
      - { series: 'pcache_function_responses_total{region="east",function="a",status="other"}', values: 0+90x400 }
      - { series: 'pcache_failed_starts_total{region="east"}', values: 0+1x400 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="1"}', values: 0+80x400 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="2.5"}', values: 0+100x400 }
      - { series: 'pcache_added_delay_seconds_bucket{region="east",le="+Inf"}', values: 0+100x400 }
      - { series: 'pcache_memory_budget_bytes{region="east"}', values: 100x400 }
      - { series: 'pcache_function_held_bytes{region="east",function="a",cause="slow-exit"}', values: 25x400 }
    promql_expr_test:
      - eval_time: 390m
        expr: count by (alertname, region) (ALERTS{alertstate="firing"})
        exp_samples:
          - { value: 1, labels: '{alertname="PCacheNoRegionInService"}' }
          - { value: 1, labels: '{alertname="PCacheManyServerErrors"}' }
          - { value: 1, labels: '{alertname="PCacheLedgerDown",region="north"}' }
          - { value: 1, labels: '{alertname="PCacheRegionUnhealthy",region="east"}' }
          - { value: 1, labels: '{alertname="PCacheRegionLeftOutOfService",region="west"}' }
          - { value: 1, labels: '{alertname="PCacheStartsFailing",region="east"}' }
          - { value: 1, labels: '{alertname="PCacheSlowToRoute",region="east"}' }
          - { value: 1, labels: '{alertname="PCacheMemoryHeld",region="east"}' }
    alert_rule_test:
      - eval_time: 20m
        alertname: PCacheManyServerErrors
        exp_alerts:
          - exp_labels: { severity: critical, function: a }
            exp_annotations: { summary: 10% of the calls of a get a 5xx., runbook: calls-fail }
