"""The compose file agrees with the files that it mounts. No container is run."""

from urllib.parse import urlsplit

from secmon.service.config.setup import load_setup
from tests.harness.receivers import CONFIG, shipped

COMPOSE = shipped("compose.yaml")
SERVICES = COMPOSE["services"]


def test_every_mount_exists_and_every_port_is_on_loopback():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in COMPOSE["volumes"] or (source.startswith("./") and (CONFIG / source).is_dir())
    [provider] = shipped("grafana/provisioning/dashboards/secmon.yml")["providers"]
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]


def test_each_service_finds_the_others(tmp_path):
    (tmp_path / "secmon.yaml").write_text(COMPOSE["configs"]["secmon"]["content"])
    secmon, prometheus = load_setup(tmp_path / "secmon.yaml").config, shipped("prometheus/prometheus.yml")
    addresses = {
        str(secmon.mqtt.broker),
        urlsplit(secmon.sinks[0].urls[0]).netloc,
        *prometheus["scrape_configs"][0]["static_configs"][0]["targets"],
        *prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"],
        urlsplit(shipped("grafana/provisioning/datasources/prometheus.yml")["datasources"][0]["url"]).netloc,
    }
    offered = {f"{name}:{service['ports'][0].rpartition(':')[2]}" for name, service in SERVICES.items()}
    assert addresses == offered - {"grafana:3000"}
    assert secmon.sinks[0].send == "incidents"
