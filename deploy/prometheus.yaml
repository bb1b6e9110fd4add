global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: quayplan # The alert rules select this name.
    static_configs:
      - targets: ["quayplan:8080"]
