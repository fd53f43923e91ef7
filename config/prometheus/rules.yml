# Alert rules for secmon. Each runbook_url is a section of docs/runbook.md; point them at your copy.

groups:
  # These repeat, with less detail, what secmon's `alertmanager` sink sends. So that nobody is paged twice,
  # they stay quiet while such a sink is delivering, and take over if there is none or it is stuck.
  - name: secmon-grid
    rules:
      - record: secmon:alertmanager_peers:delivering
        expr: count without (sink) (min_over_time(secmon_outbox_messages{sink=~"alertmanager/.+"}[2m]) == 0)

      # The severity is the metric's own. last_over_time carries the alert through a restart of secmon.
      - alert: SecmonIncident
        expr: |
          max without (instance, summary) (last_over_time(secmon_incident_timestamp_seconds[2m]))
          unless ignoring (instance, kind, severity, cause, planned, about) secmon:alertmanager_peers:delivering
        annotations:
          summary: secmon has an incident.
          description: "An incident of kind {{ $labels.kind }}. `secmon status` and the console tell it in full."
          runbook_url: docs/runbook.md#secmonincident

      - alert: SecmonExposure
        expr: |
          max without (instance, type) (last_over_time(secmon_alerts_firing{type="index"}[2m])) > 0
          unless ignoring (instance, severity) secmon:alertmanager_peers:delivering
        annotations:
          summary: Meters can be forged undetected that could not be before.
          description: "Exposed meters of severity {{ $labels.severity }}: {{ $value }}. secmon's console names them."
          runbook_url: docs/runbook.md#secmonexposure

      - alert: SecmonObservabilityLost
        expr: |
          max without (instance, type) (last_over_time(secmon_alerts_firing{type="observability"}[2m])) > 0
          unless ignoring (instance, severity) secmon:alertmanager_peers:delivering
        annotations:
          summary: The meters no longer determine the flow on some branches.
          description: "Branches lost from view: {{ $value }}. secmon's console names them."
          runbook_url: docs/runbook.md#secmonobservabilitylost

      - alert: SecmonBlind
        expr: |
          count without (type, severity) (
            secmon_broker_connected == 0 or secmon_alerts_firing{type="feed", severity="critical"} > 0
          )
          unless secmon:alertmanager_peers:delivering
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: secmon cannot follow the grid.
          description: "{{ $labels.instance }} has lost its broker or a feed, so its silence means nothing."
          runbook_url: docs/runbook.md#secmonblind

      - alert: SecmonFeedDegraded
        expr: |
          max without (type) (secmon_alerts_firing{type="feed", severity="warning"}) > 0
          unless ignoring (severity) secmon:alertmanager_peers:delivering
        for: 1m
        annotations:
          summary: secmon may be out of step with the grid.
          description: "Feed problems on {{ $labels.instance }}: {{ $value }}. secmon_feed_problem names them."
          runbook_url: docs/runbook.md#secmonfeeddegraded

  # What secmon cannot be trusted to say of itself.
  - name: secmon-health
    rules:
      - alert: SecmonDown
        expr: max without (instance) (up{job=~"secmon.*"}) == 0 or absent(up{job=~"secmon.*"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Nothing is watching the grid's security indices.
          description: Prometheus can scrape no secmon. Its alerts will expire, which does not mean that they are over.
          runbook_url: docs/runbook.md#secmondown

      - alert: SecmonStuck
        expr: secmon_healthy == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: secmon answers, but judges no events.
          description: "{{ $labels.instance }} has not finished a cycle for two minutes."
          runbook_url: docs/runbook.md#secmonstuck

      - alert: SecmonReplicaDown
        expr: up{job=~"secmon.*"} == 0 and ignoring (instance) up{job=~"secmon.*"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A secmon replica is down.
          description: "Prometheus cannot scrape {{ $labels.instance }}. Another replica still watches the grid."
          runbook_url: docs/runbook.md#secmonreplicadown

      # Half an hour leaves time to reload the replicas one after another.
      - alert: SecmonModelsDiffer
        expr: count without (model) (count without (instance) (secmon_model_info)) > 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The replicas of secmon run different models.
          description: "Models in use for {{ $labels.job }}: {{ $value }}. secmon_model_info shows who has which."
          runbook_url: docs/runbook.md#secmonmodelsdiffer

      - alert: SecmonBacklogged
        expr: secmon_backlog_messages > 100 or rate(secmon_merged_messages_total[1m]) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: secmon is falling behind its events.
          description: "On {{ $labels.instance }} alerts are late, and a brief exposure may go unreported."
          runbook_url: docs/runbook.md#secmonbacklogged

      - alert: SecmonReloadFailed
        expr: secmon_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: secmon refused its new config or model.
          description: "{{ $labels.instance }} still runs the old one, and would not start again with these files."
          runbook_url: docs/runbook.md#secmonreloadfailed

      - alert: SecmonWorkFileRefused
        expr: secmon_work_file_usable == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: secmon cannot read its work table.
          description: "{{ $labels.instance }} goes by the last table that it could read, which may be out of date."
          runbook_url: docs/runbook.md#secmonworkfilerefused

      # The alert about a lost broker always waits for that broker, and has paged already.
      - alert: SecmonOutboxStuck
        expr: |
          secmon_outbox_messages > 0
          unless (secmon_outbox_messages{sink=~"mqtt(/incidents)?"} and ignoring (sink) secmon_broker_connected == 0)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: secmon's alerts are not reaching a sink.
          description: "Alerts waiting on {{ $labels.instance }} for {{ $labels.sink }}: {{ $value }}."
          runbook_url: docs/runbook.md#secmonoutboxstuck

      # A stuck secmon stops the heartbeat too.
      - alert: SecmonHeartbeat
        expr: max without (instance) (last_over_time(secmon_broker_connected[1m]) unless secmon_healthy == 0) == 1
        labels:
          severity: info
        annotations:
          summary: secmon, Prometheus and Alertmanager are all working.
          description: This always fires. Send it to something that raises the alarm when it stops.
          runbook_url: docs/runbook.md#secmonheartbeat
