"""The keys of the config file, and their defaults."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from secmon.feeds.config import FeedsConfig
from secmon.formats import CASES
from secmon.grid.plans import STANDARD_PLANS
from secmon.grid.problems import quote
from secmon.grid.section import FileName, Section
from secmon.index.solvers import Solver
from secmon.sinks.config import SinksConfig
from secmon.watch.rules import Rules

DEFAULT_LISTEN = "127.0.0.1:19712"


class Address(NamedTuple):
    """Where a server listens."""

    host: str
    port: int


def _address(value: object) -> Address:
    host, colon, port = str(value).rpartition(":")
    if not (colon and port.isascii() and port.isdecimal() and int(port) < 1 << 16):
        raise ValueError(f'{quote(value)} is not an address; write HOST:PORT, as in "{DEFAULT_LISTEN}"')
    return Address(host.strip("[]") or "0.0.0.0", int(port))  # noqa: S104 (as in Prometheus, ":PORT" is every interface)


def _prefix(value: str) -> str:
    if not value.rstrip("/") or value.startswith("$") or set(value) & set("+#\0"):
        raise ValueError(f"{quote(value)} is not a topic prefix; use text with no +, # or leading $")
    return value.rstrip("/")


def _name_or_file(names: tuple[str, ...]) -> AfterValidator:
    def resolve(value: str, info: ValidationInfo) -> str:
        return value if value in names or not info.context else str(info.context / value)

    return AfterValidator(resolve)


Text = Annotated[str, Field(min_length=1)]
Prefix = Annotated[str, AfterValidator(_prefix)]


class ModelConfig(Section):
    """The grid and its meter plan."""

    grid: Annotated[Text, _name_or_file(CASES)]
    meters: Annotated[Text, _name_or_file(STANDARD_PLANS)] | None = None
    zero_injection: bool = False


class MqttConfig(Section):
    """The broker, and secmon's topics on it."""

    host: Text = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    client_id: Text = "secmon"
    events_prefix: Prefix = "grid"
    output_prefix: Prefix = "secmon"
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(lambda value: str(value).removesuffix(".0"))] = "5"
    username: Text | None = None
    password_file: FileName | None = None
    merge_above: Annotated[int, Field(ge=1)] = 1000
    """With more messages than this waiting, they are judged together."""

    @model_validator(mode="after")
    def _password_needs_a_user(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("a password needs a user; set username too")
        return self


class HttpConfig(Section):
    """The metrics, the health checks and the API."""

    listen: Annotated[Address, BeforeValidator(_address)] = _address(DEFAULT_LISTEN)
    max_meter_series: Annotated[int, Field(ge=0)] = 10_000
    """The most meters that get a series of their own: exposed ones first, then the weakest."""


class Config(Section):
    """The whole file."""

    model: ModelConfig
    mqtt: MqttConfig = MqttConfig()
    solver: Solver = Solver.AUTO
    alerts: Rules = Rules()
    http: HttpConfig = HttpConfig()
    state_dir: Annotated[FileName, Field(validate_default=True)] = "state"
    feeds: FeedsConfig = ()
    sinks: SinksConfig = ()
