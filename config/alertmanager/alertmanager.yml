# Pages on critical and tickets warnings, with one notification for all that one event exposes.
# The receivers are empty: nobody is told anything until you give them your integrations.

route:
  receiver: ticket
  group_by: [alertname, job]
  group_wait: 5s             # One event's alerts arrive together, so there is little to wait for.
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: [alertname = SecmonHeartbeat]
      receiver: heartbeat
      repeat_interval: 1m

    # From the sink. If it has `labels` that tell grids apart, add them to group_by.
    - matchers: ['alertname =~ "SecmonMeterExposed|SecmonBranchUnobservable"']
      group_by: [cause]
      routes:
        - matchers: [severity = critical]
          receiver: page

    - matchers: [severity = critical]
      receiver: page

receivers:
  - name: page
    # pagerduty_configs:
    #   - routing_key_file: /etc/alertmanager/pagerduty-key

  - name: ticket
    # webhook_configs:
    #   - url: https://tickets.example.org/alertmanager

  - name: heartbeat
    # webhook_configs:
    #   - url: https://dead-mans-switch.example.org/secmon
    #     send_resolved: false
