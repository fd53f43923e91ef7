"""Mistakes in the `sinks` section, and what they must not reveal."""

import subprocess
import sys

import pytest

from secmon import InputError
from secmon.service.config.setup import load_setup

URL = "https://127.0.0.1/t0ken"
HOOK = f"type: webhook, url: '{URL}', secret_file: secret"
MANAGER = f"type: alertmanager, urls: ['{URL}']"
SYSLOG = "type: syslog, host: 127.0.0.1"


def load(folder, sinks, secret="whsec_" + "A" * 32, **options):
    (folder / "secret").write_text(secret)
    (folder / "secmon.yaml").write_text(f"model: {{grid: ieee14}}\nsinks: {sinks}\n")
    return load_setup(folder / "secmon.yaml", **options)


@pytest.mark.parametrize(
    ("sinks", "message"),
    [
        (f"[{{url: '{URL}'}}]", "sinks[0]: has no type"),
        (f"'{URL}'", "has no type"),
        (f"[{{type: webook, url: '{URL}'}}]", "did you mean 'webhook'?"),
        (f"[{{type: webhook, url: '{URL}'}}]", "sinks[0].secret_file: is required"),
        (f"[{{{HOOK}, urls: ['{URL}']}}]", "sinks[0].urls: unknown key; did you mean 'url'?"),
        ("[{type: webhook, url: 127.0.0.1/t0ken, secret_file: secret}]", "sinks[0].url: is not a URL"),
        ("[{type: webhook, url: 'http://127.0.0.1:x/t0ken', secret_file: secret}]", "is not a URL"),
        ("[{type: webhook, url: 'http://a..b/t0ken', secret_file: secret}]", "is not a URL"),
        (f"[{{type: webhook, url: ['{URL}'], secret_file: secret}}]", "is not a URL"),
        ("[{type: alertmanager, urls: ['http://me:t0ken@127.0.0.1']}]", "sinks[0].urls[0]: has a user or a password"),
        ("[{type: alertmanager, urls: []}]", "each peer's host and port, once"),
        (f"[{{type: alertmanager, urls: ['{URL}', '{URL}/']}}]", "each peer's host and port, once"),
        (f"[{{{MANAGER}, labels: {{a.b: c}}}}]", "'a.b' is not a label name"),
        (f"[{{{MANAGER}, labels: {{severity: c}}}}]", "secmon sets the label 'severity' itself"),
        (f"[{{{MANAGER}, username: me}}]", "set both or neither"),
        (f"[{{{HOOK}}}, {{{HOOK}}}]", "2 sinks are called 'webhook'; give each a `name`"),
        (f"[{{{HOOK}, name: a/b}}]", "'a/b' is not a name"),
        (f"[{{{HOOK}, tls: {{ca_file: secret}}}}]", "sinks[0].tls.ca_file has no certificate"),
        (f"[{{type: webhook, url: '{URL}', secret_file: nothing}}]", "sinks[0].secret_file cannot be read"),
        ("[{type: syslog, host: '127.0.0.1:514'}]", "with no scheme or port"),
        ("[{type: syslog, host: '1:2:3'}]", "is not a host"),
        (f"[{{{SYSLOG}, tls: true}}]", "set `transport: tls`"),
        (f"[{{{SYSLOG}, transport: relp}}]", "'udp', 'tcp' or 'tls'"),
        (f"[{{{SYSLOG}, transport: udp, framing: newline}}]", "with no framing"),
        (f"[{{{SYSLOG}, facility: mail7}}]", "is not a facility"),
        (f"[{{{SYSLOG}, tls: {{ca_file: ca}}}}]", "would go unencrypted; set `transport: tls`"),
    ],
)
def test_a_mistake_is_named_and_no_url_is_shown(tmp_path, sinks, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, sinks)
    [problem] = refusal.value.problems
    assert message in problem.message
    assert "t0ken" not in problem.message


@pytest.mark.parametrize("secret", ["t0ken!", "whsec_t0kenAAA", "t0ken€", "whsec_"])
def test_a_secret_that_is_not_a_long_key_is_refused_unseen(tmp_path, secret):
    with pytest.raises(InputError, match="openssl rand") as refusal:
        load(tmp_path, f"[{{{HOOK}}}]", secret)
    assert "t0ken" not in refusal.value.problems[0].message


def test_sinks_have_names_without_secrets(tmp_path):
    peers = "type: alertmanager, name: ops, urls: ['http://[::1]:9093/t0ken', 'http://127.0.0.1:9093']"
    setup = load(tmp_path, f"[{{{HOOK}}}, {{{HOOK}, name: 2}}, {{{SYSLOG}}}, {{{peers}}}]")
    assert list(setup.sinks.makers) == [
        "webhook",
        "webhook/2",
        "syslog",
        "alertmanager/ops/[::1]:9093",
        "alertmanager/ops/127.0.0.1:9093",
    ]
    assert "t0ken" not in repr(setup)


def test_tls_may_be_a_switch_as_it_is_for_the_broker(tmp_path):
    hook, syslog = load(tmp_path, f"[{{{HOOK}, tls: true}}, {{{SYSLOG}, tls: false}}]").config.sinks
    assert hook.tls
    assert syslog.tls is None


def test_offline_no_secret_is_needed(tmp_path):
    assert load(tmp_path, f"[{{{HOOK}}}]", secret="", offline=True).sinks.makers == {}


def test_a_command_that_delivers_nothing_does_not_load_aiohttp():
    program = "import sys, secmon.service.config.sinks; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
