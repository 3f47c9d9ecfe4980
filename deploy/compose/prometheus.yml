global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - ../monitoring/alerts.yml

scrape_configs:
  - job_name: moonyard
    static_configs:
      - targets: ["moonyard-1:7701", "moonyard-2:7701"]
