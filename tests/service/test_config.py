"""Each bad config with its message, and the environment."""

import re
import subprocess
from pathlib import Path

import pytest
from pydantic import BaseModel

from secmon import InputError
from secmon.service.config.file import read_config
from secmon.service.config.keys import Config
from secmon.service.config.setup import load_setup
from tests.harness.certificates import Certificates
from tests.harness.secmon import write_config
from tests.harness.system import require

ROOT = Path(__file__).parents[2]
MODEL = "model: {grid: ieee14}\n"
BOMB = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12))

BAD = [
    ("", "c.yaml: has no keys; the smallest config is `model: {grid: ieee118}`"),
    ("model:\n  grid:", "c.yaml:2: model.grid: has no value; give one, or remove it"),
    (MODEL + "alerts:\n  threshold:", "c.yaml:3: alerts.threshold: has no value; give one, or remove it"),
    (MODEL + "alerts:\n  resolve_after:", "c.yaml:3: alerts.resolve_after: has no value; give one, or remove it"),
    ("- model", "c.yaml: has no keys"),
    ("solver: lp", "c.yaml: model: is required; add it, as in `model: {grid: ieee118}`"),
    ("model: ieee14", "c.yaml:1: model: 'ieee14' is not a section; give keys and values under it"),
    (
        "model:\n\tgrid: ieee14",
        "c.yaml:2: not valid YAML: found character '\\t' that cannot start any token; indent with",
    ),
    (MODEL + "mqtt: {host: a", "c.yaml:2: not valid YAML: expected ',' or '}'"),
    (MODEL + "\x01", "c.yaml: not valid YAML: unacceptable character #x0001"),
    (MODEL + "state_dir: !!python/name:os.system", "c.yaml:2: YAML tags are not read; quote a value"),
    (MODEL + "solver: lp\nsolver: flow", "c.yaml:3: solver is set twice; keep one"),
    (MODEL + "alert: {}", "c.yaml:2: alert: unknown key; did you mean 'alerts'?"),
    (MODEL + "http:\n  zzz: 1", "c.yaml:3: http.zzz: unknown key; use one of listen, tls,"),
    (MODEL + "mqtt: {tls: {ca: x}}", "c.yaml:2: mqtt.tls.ca: unknown key; use one of ca_file, cert_file, key_file"),
    (MODEL + "solver: fast", "c.yaml:2: solver: 'fast' will not do; input should be 'auto'"),
    (MODEL + "alerts: {threshold: 0}", "c.yaml:2: alerts.threshold: 0 will not do; input should be greater than or"),
    (
        MODEL + "alerts: {threshold: true}",
        "c.yaml:2: alerts.threshold: 'true' will not do; input should be a valid int",
    ),
    (
        MODEL + "alerts: {resolve_after: 1:30}",
        "c.yaml:2: alerts.resolve_after: '1:30' is not a duration; write it like",
    ),
    (MODEL + "mqtt: {port: 70000}", "c.yaml:2: mqtt.port: 70000 will not do; input should be less than or equal to"),
    (MODEL + "mqtt: {host: 'mqtt://broker:1883'}", "c.yaml:2: mqtt.host: 'mqtt://broker:1883' is not a host; give"),
    (MODEL + "mqtt: {host: 'me:s3cret@broker'}", "c.yaml:2: mqtt.host: 'broker' is not a host; give a name or an IP"),
    (MODEL + "mqtt: mqtt://me:s3cret@broker", "c.yaml:2: mqtt: 'broker' is not a section; give keys and values"),
    (MODEL + "mqtt: [{password: s3cret}]", "c.yaml:2: mqtt: a list is not a section; give keys and values"),
    (MODEL + "mqtt: {events_prefix: 'grid/#'}", "c.yaml:2: mqtt.events_prefix: 'grid/#' is not a topic prefix; use"),
    (MODEL + "mqtt: {output_prefix: grid/meter}", "c.yaml:2: mqtt: secmon would hear its own alerts as events; choose"),
    (MODEL + 'mqtt: {client_id: "a\\n"}', "c.yaml:2: mqtt.client_id: 'a\\n' will not do in MQTT; use up to 1,000"),
    (MODEL + "mqtt: {password_file: p}", "c.yaml:2: mqtt: a password needs a user; set username too"),
    (MODEL + "mqtt: {username: u, password: s3cret}", "c.yaml:2: mqtt.password: a secret does not belong in this file"),
    (MODEL + "http: {token: [s3cret]}", "c.yaml:2: http.token: a secret does not belong in this file; use http.token_"),
    (MODEL + "mqtt:\n  tls:", "c.yaml:3: mqtt.tls: is neither on nor off; write true or false, or give its files"),
    (MODEL + "http: {tls: true}", "c.yaml:2: http.tls.cert_file: is required; add it"),
    (MODEL + "http: {listen: 19712}", "c.yaml:2: http.listen: 19712 is not an address; write HOST:PORT"),
    (MODEL + 'state_dir: "a\\0"', "c.yaml:2: a value holds a character that no name or path can; remove the escape"),
    (MODEL + "state_dir: ~/state", "c.yaml:2: state_dir: '~/state' is not expanded; write the path out"),
    (MODEL + "state_dir: ${HOME}/s", "c.yaml:2: state_dir: '${HOME}/s' is not expanded; write the path out"),
    (MODEL + "x: " + "[" * 100_000, "c.yaml: is nested too deeply"),
    (MODEL + "x: &x [*x]", "c.yaml: is nested too deeply"),
    (MODEL + BOMB, "c.yaml: is nested too deeply, or its aliases expand too far; write it out"),
    (MODEL + "#" * (1 << 20), "c.yaml: is over 1 MiB, so it is no config"),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written_and_read(text, encoding="utf-8", **environment):
        Path("c.yaml").write_text(text, encoding)
        return read_config(Path("c.yaml"), environment)

    return written_and_read


@pytest.mark.parametrize(("text", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_config_gets_its_place_and_remedy(read, text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert len(refusal.value.problems) == 1
    assert str(refusal.value).startswith(message)
    assert "s3cret" not in str(refusal.value)


def test_every_problem_is_listed(read):
    with pytest.raises(InputError) as refusal:
        read("model: {}\nmqtt: {port: x}\nsolver: y\n")
    assert [problem.place for problem in refusal.value.problems] == ["c.yaml:1", "c.yaml:2", "c.yaml:3"]


@pytest.mark.parametrize("word", ["010", "no", "1:30", "2026-01-05", "1.10", "1e3", "0x1F", "true"])
def test_a_name_is_read_as_it_is_written(read, word):
    assert read(f"{MODEL}mqtt:\n  client_id: {word}").mqtt.client_id == word


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_editors_are_understood(read, encoding):
    assert read(f"{MODEL}mqtt:\r\n  client_id: Süd\r\n", encoding).mqtt.client_id == "Süd"


@pytest.mark.parametrize(
    "text",
    [
        "model:\n  grid:_ieee14\n  meters: a_b",
        "model:_\n__grid_: ieee14__# pasted\n_ meters: 'a_b'",
        "model: {grid:_ieee14,_meters: a_b}",
    ],
)
def test_a_no_break_space_is_a_space_unless_it_is_within_a_value(read, text):
    model = read(text.replace("_", "\xa0")).model
    assert (model.grid, Path(model.meters).name) == ("ieee14", "a\xa0b")


def test_paths_are_relative_to_the_file_and_tls_moves_the_port(read, tmp_path):
    config = read("model: {grid: a.m, meters: both}\nmqtt: {tls: yes, protocol: 5}\nalerts:\n")
    assert (config.model.grid, config.model.meters) == (str(tmp_path / "a.m"), "both")
    assert config.state_dir == str(tmp_path / "state")
    assert str(config.mqtt.broker) == "127.0.0.1:8883"


@pytest.mark.parametrize("word", ["off", "false", "No"])
def test_silence_after_may_be_off_as_the_manual_has_it(read, word):
    assert read(f"{MODEL}mqtt: {{silence_after: {word}}}").mqtt.silence_after is None


def test_the_environment_overrides_the_file(read):
    config = read(
        MODEL + "mqtt: {host: a, port: 1, client_id: kept}\nsinks: [{type: syslog, host: b}]",
        SECMON_MQTT__HOST="::1",
        SECMON_MQTT__CLIENT_ID="",
        SECMON_MQTT__USERNAME="u",
        SECMON_MQTT__PASSWORD="s3cret",
        SECMON_ALERTS__STANDING="true",
        SECMON_SINKS__0__PORT="601",
        SECMON_STATE_DIR="/state",
        SECMON_PORT="tcp://set.by.kubernetes:1",
    )
    assert (str(config.mqtt.broker), config.mqtt.client_id, config.state_dir) == ("[::1]:1", "kept", "/state")
    assert (config.alerts.standing, config.sinks[0].host, config.sinks[0].port) == (True, "b", 601)
    assert config.mqtt.password.get_secret_value() == "s3cret"
    assert "s3cret" not in repr(config)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("SECMON_MQTT__PORT", "mqtt.port: 'x' will not do"),
        ("SECMON_MQTT__HOTS", "mqtt.hots: unknown key; did you mean 'host'?"),
        ("SECMON_MQT__HOST", "mqt: unknown key; did you mean 'mqtt'?"),
        ("SECMON_SINKS__3__HOST", "the list has no entry 3; count from 0"),
    ],
)
def test_a_bad_variable_is_named(read, name, message):
    with pytest.raises(InputError, match=re.escape(f"environment variable {name}: {message}")):
        read(MODEL, **{name: "x"})


@pytest.mark.parametrize("meant", ["SECMON_MQTT__HOST", "SECMON_HTTP__TOKEN_FILE", "SECMON_MQTT__TLS__CA_FILE"])
def test_a_variable_with_single_underscores_is_not_ignored_in_silence(read, meant):
    typed = meant.replace("__", "_")
    with pytest.raises(InputError, match=f"environment variable {typed}: .*; did you mean {meant}"):
        read(MODEL, **{typed: "x"})
    assert read(MODEL, **{typed: "x", meant: "x"}, SECMON_MQTT_PORT="tcp://set.by.kubernetes:1").mqtt.port is None


def test_bad_secrets_and_certificates_are_named(tmp_path):
    good = Certificates(tmp_path)
    lock = ["pkey", "-in", good.client_key, "-aes128", "-passout", "pass:abcd", "-out", tmp_path / "locked.key"]
    subprocess.run([require("openssl"), *lock], check=True)
    (tmp_path / "empty").write_text("\n")
    for mqtt, message in [
        ({"username": "u", "password_file": "none"}, "none: mqtt.password_file cannot be read: No such file"),
        ({"username": "u", "password_file": "empty"}, "empty: mqtt.password_file is empty; put the secret"),
        ({"tls": {"ca_file": "empty"}}, "empty: mqtt.tls.ca_file has no certificate"),
        ({"tls": {"cert_file": good.client_cert, "key_file": "none"}}, "none: mqtt.tls.key_file cannot be read"),
        ({"tls": {"cert_file": good.client_cert, "key_file": good.server_key}}, "are not a certificate and its key"),
        (
            {"tls": {"cert_file": good.client_cert, "key_file": "locked.key"}},
            "locked.key: mqtt.tls has a key with a pass",
        ),
        ({"tls": {"key_file": good.client_key}}, "needs its certificate; set cert_file too"),
    ]:
        with pytest.raises(InputError, match=re.escape(message)):
            load_setup(write_config(tmp_path, mqtt=mqtt))


def test_the_manual_lists_every_key():
    def keys(section, prefix=""):
        for name, field in section.model_fields.items():
            kinds = (field.annotation, *getattr(field.annotation, "__args__", ()))
            inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
            yield from keys(inner[0], f"{prefix}{name}.") if inner else [prefix + name]

    manual = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in keys(Config) if f"`{key}`" not in manual] == []


@pytest.mark.parametrize("in_file", [True, False])
def test_a_blank_token_is_refused_since_it_would_match_a_request_with_none(tmp_path, monkeypatch, in_file):
    (tmp_path / "token").write_text(" \t\nt0ken\n")
    if not in_file:
        monkeypatch.setenv("SECMON_HTTP__TOKEN", " ")
    with pytest.raises(InputError, match=r"is empty|is blank"):
        load_setup(write_config(tmp_path, http={"token_file": "token"} if in_file else {}))
