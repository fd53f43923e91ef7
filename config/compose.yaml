# secmon with a broker and everything that watches it, published on this machine's loopback only.
# docs/monitoring.md says how to start it. It needs Docker Compose 2.23.1 or later.

name: secmon

configs:
  secmon:
    content: |
      model: {grid: ieee118}   # For your own, mount its folder and name the files here.
      mqtt: {host: mosquitto, username: secmon}
      sinks:
        - type: alertmanager
          urls: ["http://alertmanager:9093"]
          send: incidents
          console_url: http://127.0.0.1:19712/

services:
  secmon:
    build: ..
    restart: unless-stopped
    depends_on: [mosquitto]
    configs: [{source: secmon, target: /etc/secmon/secmon.yaml}]
    environment:
      SECMON_MQTT__PASSWORD: ${MQTT_SECMON_PASSWORD:?set it in config/.env}
    volumes: [secmon:/var/lib/secmon]
    ports: ["127.0.0.1:19712:19712"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    environment:
      LOGINS: |
        secmon:${MQTT_SECMON_PASSWORD:?set it in config/.env}
        scada:${MQTT_SCADA_PASSWORD:?set it in config/.env}
        operator:${MQTT_OPERATOR_PASSWORD:?set it in config/.env}
    # The shipped config and ACL, with a password file, and a listener that the other containers can reach.
    command:
      - sh
      - -ec
      - |
        umask 077
        mkdir -p /etc/mosquitto
        cd /etc/mosquitto
        sed 's/^listener 1883 .*/listener 1883/' /shipped/mosquitto.conf > mosquitto.conf
        cp /shipped/acl acl
        rm -f passwd
        printf %s "$$LOGINS" > passwd
        mosquitto_passwd -U passwd
        chown -R mosquitto:mosquitto . /var/lib/mosquitto
        exec mosquitto -c mosquitto.conf
    volumes:
      - ./mosquitto:/shipped:ro
      - mosquitto:/var/lib/mosquitto
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in config/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/secmon.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  secmon:
  mosquitto:
  prometheus:
  alertmanager:
  grafana:
