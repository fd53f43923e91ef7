alerts:
  resolve_after: 5m
feeds:
- points: points.csv
  position: single
  preset: kepware
  topic: gw
  type: json
  uncertain_after: 1
http:
  listen: 127.0.0.1:33213
incidents:
  settle: 0.3s
model:
  grid: ieee14
  meters: meters.csv
mqtt:
  port: 35127
sinks:
- send: incidents
  type: alertmanager
  urls: http://127.0.0.1:34359
state_dir: state
work: work.csv
