# For `promtool test rules`: one replica where everything goes wrong, and one that is only busy.
rule_files: [alerts.yml]
tests:
  - name: every alert fires for the replica in trouble, and none for the busy one
    interval: 1m
    input_series:
      - {series: 'up{job="moonyard", instance="sick"}', values: 1x5 0x25}
      - {series: 'moonyard_database_up{instance="sick"}', values: 1x5 0x25}
      - {series: 'moonyard_usage_rows_refused{instance="sick"}', values: 0x5 1x25}
      - {series: 'moonyard_engine_panics_total{instance="sick"}', values: 0x20 1x10}
      - {series: 'moonyard_http_errors_total{instance="sick", code="internal"}', values: 0+1x30}
      - {series: 'moonyard_refusals_total{instance="sick", tenant="a", code="overloaded"}', values: 0+5x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="sick", le="0.1"}', values: 0+50x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="sick", le="1"}', values: 0+100x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="sick", le="+Inf"}', values: 0+100x30}
      - {series: 'moonyard_resident_memory_bytes{instance="sick"}', values: 85x30}
      - {series: 'moonyard_memory_limit_bytes{instance="sick"}', values: 100x30}
      - {series: 'up{job="moonyard", instance="busy"}', values: 1x30}
      - {series: 'moonyard_database_up{instance="busy"}', values: 1x28 0 1}
      - {series: 'moonyard_engine_panics_total{instance="busy"}', values: 0x30}
      - {series: 'moonyard_http_errors_total{instance="busy", code="runtime_error"}', values: 0+900x30}
      - {series: 'moonyard_refusals_total{instance="busy", tenant="a", code="rate_limited"}', values: 0+900x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="busy", le="0.1"}', values: 0+95x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="busy", le="1"}', values: 0+100x30}
      - {series: 'moonyard_queue_wait_seconds_bucket{instance="busy", le="+Inf"}', values: 0+100x30}
      - {series: 'moonyard_resident_memory_bytes{instance="busy"}', values: 60x30}
      - {series: 'moonyard_memory_limit_bytes{instance="busy"}', values: 100x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 29m
        exp_samples:
          - {labels: '{alertname="MoonyardReplicaDown", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardDatabaseFailing", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardUsageRefused", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardEnginePanicked", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardInternalErrors", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardSheddingLoad", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardRunsWaitForCpu", instance="sick"}', value: 1}
          - {labels: '{alertname="MoonyardMemoryNearLimit", instance="sick"}', value: 1}
  - name: the service is down when its last replica is
    interval: 1m
    input_series:
      - {series: 'up{job="moonyard", instance="only"}', values: 1x2 0x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: MoonyardDown, exp_alerts: []}
      - eval_time: 5m
        alertname: MoonyardDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No replica answers.}
