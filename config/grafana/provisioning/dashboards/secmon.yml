apiVersion: 1

providers:
  - name: secmon
    type: file
    options:
      path: /etc/grafana/dashboards
