# For `promtool test rules`. ALERTS shows which alerts fire, so that their wording is not repeated here.

rule_files: [../../config/prometheus/rules.yml]
evaluation_interval: 30s

tests:
  - name: a healthy secmon has only its heartbeat, until it loses the broker and no incident says so
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_broker_connected{job="secmon", instance="a"}', values: 1x19 0x20}
      - {series: 'secmon_healthy{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="index", severity="critical"}', values: 0x40}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="feed", severity="critical"}', values: 0x20 1x19}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="mqtt"}', values: 0 3 2 0 1 0x35}
      - {series: 'secmon_backlog_messages{job="secmon", instance="a"}', values: 0 5000 900 0x37}
      - {series: 'secmon_merged_messages_total{job="secmon", instance="a"}', values: 0 4000x39}
      - {series: 'secmon_config_last_reload_successful{job="secmon", instance="a"}', values: 1 0 0 1x37}
    promql_expr_test:
      - expr: &firing sum by (alertname, severity, instance, sink) (ALERTS{alertstate="firing", alertname!="SecmonHeartbeat"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[9m]))
        eval_time: 9m
        exp_samples: [{labels: '{alertname="SecmonHeartbeat"}', value: 1}]
      - expr: *firing
        eval_time: 12m
        exp_samples: [{labels: '{alertname="SecmonBlind", severity="critical"}', value: 1}]

  - name: two replicas give one alert for each severity, which ends with the exposure
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x10}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="index", severity="critical"}', values: 0 3 3 0}
      - {series: 'secmon_alerts_firing{job="secmon", instance="b", type="index", severity="critical"}', values: 0 3 3 0}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="index", severity="warning"}', values: 0 0 1 0}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="observability", severity="critical"}', values: 0 0 2 0}
    alert_rule_test:
      - alertname: SecmonExposure
        eval_time: 30s
        exp_alerts:
          - exp_labels: {job: secmon, severity: critical}
            exp_annotations:
              summary: Meters can be forged undetected that could not be before.
              description: "Exposed meters of severity critical: 3. secmon's console names them."
              runbook_url: docs/runbook.md#secmonexposure
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - &exposure {labels: '{alertname="SecmonExposure", severity="critical"}', value: 1}
          - {labels: '{alertname="SecmonExposure", severity="warning"}', value: 1}
          - &lost {labels: '{alertname="SecmonObservabilityLost", severity="critical"}', value: 1}
      - {expr: *firing, eval_time: 90s, exp_samples: []}

  - name: an exposure does not resolve because secmon restarts
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1 0 0 1}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="index", severity="critical"}', values: 1 stale _ 1}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [*exposure]}

  - name: the rules leave it to the Alertmanager sink until that is stuck
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_broker_connected{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="index", severity="critical"}', values: 1x40}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="observability", severity="critical"}', values: 1x40}
      - {series: 'secmon_feed_problem{job="secmon", instance="a", feed="mqtt", problem="silence"}', values: 1x40}
      - {series: 'secmon_sink_info{job="secmon", instance="a", sink="alertmanager/am:9093", send="alerts"}', values: 1x40}
      - {series: 'secmon_alerts_firing{job="secmon", instance="a", type="feed", severity="warning"}', values: 1x40}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="mqtt"}', values: 0x40}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="alertmanager/am:9093"}', values: 0x9 4x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 6m, exp_samples: []}
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - *exposure
          - *lost
          - {labels: '{alertname="SecmonBlind", severity="critical"}', value: 1}
          - {labels: '{alertname="SecmonFeedDegraded", severity="warning", instance="a"}', value: 1}
          - {labels: '{alertname="SecmonOutboxStuck", severity="critical", sink="alertmanager"}', value: 1}

  - name: a lost broker is one page, though alerts wait for it; a broker that refuses them is another matter
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_broker_connected{job="secmon", instance="a"}', values: 0x19 1x20}
      - {series: 'secmon_healthy{job="secmon", instance="a"}', values: 1x40}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="mqtt"}', values: 1x40}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="syslog"}', values: 1x19 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="SecmonBlind", severity="critical"}', value: 1}
          - {labels: '{alertname="SecmonOutboxStuck", severity="critical", sink="syslog"}', value: 1}
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="SecmonOutboxStuck", severity="critical", sink="mqtt"}', value: 1}

  - name: an incident fires without a break through new summaries and a long stop, and `about` makes it another
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x9 0x19 1x10}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="R1", summary="7 meters"}', values: 1x2 stale}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="R1", summary="9 meters"}', values: _x3 1x6 stale _x19 1x2 stale}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="R1", about="M9", summary="x"}', values: _x1 1x2 stale}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="info", cause="L1", summary="x"}', values: 1x2 stale}
    promql_expr_test:
      # How many minutes each has fired. It ends two minutes after it was last seen.
      - expr: sum by (severity, cause, about) (count_over_time(ALERTS{alertname="SecmonIncident"}[1h])) / 2
        eval_time: 20m
        exp_samples:
          - {labels: '{severity="critical", cause="R1"}', value: 18.5}
          - {labels: '{severity="critical", cause="R1", about="M9"}', value: 3.5}
          - {labels: '{severity="info", cause="L1"}', value: 3.5}

  - name: when both replicas' sinks get stuck, the rule tells only the incident that they have not
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x30}
      - {series: 'up{job="secmon", instance="b"}', values: 1x30}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="alertmanager/am:9093"}', values: 1 0x4 1x24}
      - {series: 'secmon_outbox_messages{job="secmon", instance="b", sink="alertmanager/am:9093"}', values: 1 0x5 1x23}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="told", summary="x"}', values: 1x30}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="b", severity="critical", cause="told", summary="x"}', values: 1x30}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="untold", summary="x"}', values: _x6 1x24}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="b", severity="critical", cause="untold", summary="x"}', values: _x7 1x23}
    promql_expr_test:
      - expr: &ever group by (alertname, cause, instance) (count_over_time(ALERTS{severity="critical", alertstate="firing"}[1h]))
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="SecmonOutboxStuck"}', value: 1}
          - {labels: '{alertname="SecmonIncident", cause="untold"}', value: 1}

  - name: a dead secmon is one page, whatever its sink had told; back without that sink, it hands over to the rule
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x4 0x14 1x4}
      - {series: 'secmon_outbox_messages{job="secmon", instance="a", sink="alertmanager/am:9093"}', values: 0x4 stale}
      - {series: 'secmon_incident_timestamp_seconds{job="secmon", instance="a", severity="critical", cause="told", summary="x"}', values: 1x4 stale _x14 1x4}
    promql_expr_test:
      - {expr: *ever, eval_time: 9m, exp_samples: [{labels: '{alertname="SecmonDown"}', value: 1}]}
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="SecmonIncident", severity="critical"}', value: 1}]}

  - name: one grid's sink does not quieten another grid's rule
    interval: 30s
    input_series:
      - {series: 'up{job="secmon-north", instance="a"}', values: 1x4}
      - {series: 'secmon_alerts_firing{job="secmon-north", instance="a", type="index", severity="critical"}', values: 1x4}
      - {series: 'secmon_outbox_messages{job="secmon-south", instance="b", sink="alertmanager/am:9093"}', values: 0x4}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [*exposure]}

  - name: one replica down is a ticket, and both a page
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 0x40}
      - {series: 'up{job="secmon", instance="b"}', values: 1x19 0x20}
      - {series: 'secmon_healthy{job="secmon", instance="b"}', values: 1x19 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="SecmonReplicaDown", severity="warning", instance="a"}', value: 1}]
      - expr: *firing
        eval_time: 11m
        exp_samples: [&down {labels: '{alertname="SecmonDown", severity="critical"}', value: 1}]
      - {expr: &heartbeat 'count(ALERTS{alertname="SecmonHeartbeat"})', eval_time: 11m, exp_samples: [{value: 1}]}

  - name: one replica stuck is a ticket, and both a page
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x24}
      - {series: 'secmon_healthy{job="secmon", instance="a"}', values: 0x24}
      - {series: 'secmon_healthy{job="secmon", instance="b"}', values: 1x19 0x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="SecmonReplicaDown", severity="warning", instance="a"}', value: 1}]
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="SecmonStuck", severity="critical"}', value: 1}]}

  - name: a secmon that is not even a target is down
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: [*down]}
      - {expr: *heartbeat, eval_time: 2m, exp_samples: [{value: 1}]}

  - name: replicas may differ during a roll-out but not for long, and two grids always do
    interval: 1m
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x100}
      - {series: 'secmon_model_info{job="secmon", instance="a", model="old"}', values: 1x4 stale}
      - {series: 'secmon_model_info{job="secmon", instance="a", model="new"}', values: _x5 1x34 stale}
      - {series: 'secmon_model_info{job="secmon", instance="a", model="newer"}', values: _x40 1x60}
      - {series: 'secmon_model_info{job="secmon", instance="b", model="old"}', values: 1x24 stale}
      - {series: 'secmon_model_info{job="secmon", instance="b", model="new"}', values: _x25 1x54 stale}
      - {series: 'secmon_model_info{job="secmon", instance="b", model="newer"}', values: _x80 1x20}
      - {series: 'secmon_model_info{job="secmon-south", instance="c", model="south"}', values: 1x100}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing", alertname!="SecmonHeartbeat"}[69m])', eval_time: 69m, exp_samples: []}
      - expr: *firing
        eval_time: 71m
        exp_samples: [{labels: '{alertname="SecmonModelsDiffer", severity="warning"}', value: 1}]
      - {expr: *firing, eval_time: 81m, exp_samples: []}

  - name: a work table that stays broken, but not one that is slow to be written
    interval: 1m
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x30}
      - {series: 'secmon_work_file_usable{job="secmon", instance="a"}', values: 0x30}
      - {series: 'secmon_work_file_usable{job="secmon", instance="b"}', values: 1x9 0x10 1x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: [{labels: '{alertname="SecmonWorkFileRefused", severity="warning", instance="a"}', value: 1}]

  - name: a lasting backlog, lasting merging and a failed reload
    interval: 30s
    input_series:
      - {series: 'up{job="secmon", instance="a"}', values: 1x20}
      - {series: 'secmon_backlog_messages{job="secmon", instance="a"}', values: 500x20}
      - {series: 'secmon_merged_messages_total{job="secmon", instance="b"}', values: 0+2000x20}
      - {series: 'secmon_config_last_reload_successful{job="secmon", instance="a"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="SecmonBacklogged", severity="warning", instance="a"}', value: 1}
          - {labels: '{alertname="SecmonBacklogged", severity="warning", instance="b"}', value: 1}
          - {labels: '{alertname="SecmonReloadFailed", severity="warning", instance="a"}', value: 1}
