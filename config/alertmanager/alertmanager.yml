# Pages on critical and tickets warnings, with one notification for each incident. Planned ones go to nobody.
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

    # From a sink with `send: incidents`, or from the rule. Each is a group of its own.
    - matchers: [alertname = SecmonIncident]
      group_by: ["..."]
      routes:
        - matchers: [severity = info]
          receiver: nobody
        - matchers: [severity = critical]
          receiver: page

    # The incident rule tells of these, and knows what is planned.
    - matchers: ['alertname =~ "SecmonExposure|SecmonObservabilityLost|SecmonFeedDegraded"']
      receiver: nobody

    # From a sink with `send: alerts`. If it has `labels` that tell grids apart, add them to group_by.
    - matchers: ['alertname =~ "SecmonMeterExposed|SecmonBranchUnobservable|SecmonRtuExposed"']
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

  - name: nobody

  - name: heartbeat
    # webhook_configs:
    #   - url: https://dead-mans-switch.example.org/secmon
    #     send_resolved: false
