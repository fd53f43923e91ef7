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
  listen: 127.0.0.1:46399
model:
  grid: ieee14
  meters: meters.csv
mqtt:
  merge_above: 3
  port: 42487
sinks:
- host: 127.0.0.1
  port: 34909
  type: syslog
- host: 127.0.0.1
  name: late
  port: 34909
  type: syslog
