alerts:
  resolve_after: 1h
feeds:
- points: kepware.csv
  position: single
  preset: kepware
  topic: kepware
  type: json
  uncertain_after: 200ms
- points: sparkplug.csv
  position: single
  type: sparkplug
http:
  listen: 127.0.0.1:46021
incidents:
  settle: 500ms
model:
  grid: ieee14
  meters: meters.csv
mqtt:
  port: 35007
sinks:
- send: incidents
  type: alertmanager
  urls:
  - http://127.0.0.1:41805
- host: 127.0.0.1
  port: 38489
  type: syslog
work: work.csv
