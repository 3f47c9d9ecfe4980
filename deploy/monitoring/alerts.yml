# Alerts for the operator. A tenant's failing scripts and spent quotas are its own, and raise none.
# They expect the scrape job to be named `moonyard`.
groups:
  - name: moonyard
    rules:
      - alert: MoonyardDown
        expr: absent(up{job="moonyard"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica answers.
      - alert: MoonyardReplicaDown
        expr: up{job="moonyard"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: MoonyardDatabaseFailing
        expr: moonyard_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its database."
          description: Do not restart it. It holds unwritten usage in memory, and still runs warm scripts.
      - alert: MoonyardUsageRefused
        expr: moonyard_usage_rows_refused > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The database refuses some of the usage that {{ $labels.instance }} counted."
          description: The log has the cause. Do not restart it before that is fixed, or this usage is lost.
      - alert: MoonyardEnginePanicked
        expr: increase(moonyard_engine_panics_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The engine failed in a run on {{ $labels.instance }}."
          description: Only that run was lost. The log names its tenant; please report it as a bug.
      - alert: MoonyardInternalErrors
        expr: rate(moonyard_http_errors_total{code="internal"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps answering 500."
          description: The log has each cause, with the request's id.
      - alert: MoonyardSheddingLoad
        expr: sum without (tenant) (rate(moonyard_refusals_total{code="overloaded"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses runs for want of room."
          description: Add memory or replicas, or lower the largest tenants' memory_bytes quotas.
      - alert: MoonyardRunsWaitForCpu
        expr: histogram_quantile(0.9, rate(moonyard_queue_wait_seconds_bucket[5m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A tenth of the runs on {{ $labels.instance }} wait over 100 ms for CPU."
          description: Add cores or replicas. The dashboard shows which tenants use the CPU.
      - alert: MoonyardMemoryNearLimit
        expr: moonyard_resident_memory_bytes / moonyard_memory_limit_bytes > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds {{ $value | humanizePercentage }} of its memory limit."
          description: From 90% it admits one run at a time.
