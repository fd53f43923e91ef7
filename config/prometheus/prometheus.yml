# Scrapes secmon and evaluates its rules. The host names are those of ../compose.yaml; put in your own.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # One job for each grid, with a name that begins with "secmon". Its replicas are its targets.
  - job_name: secmon
    static_configs:
      - targets: ["secmon:19712"]
    # Where secmon's HTTP has TLS and a token:
    # scheme: https
    # authorization: {credentials_file: /etc/prometheus/secmon-token}
