"""The runs of a sweep: what identifies each, and the network that it works on."""

import functools
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from bpjax import __version__
from bpjax.batch.config import Config
from bpjax.batch.keys import GENERATOR, INSTANCE
from bpjax.errors import InputError
from bpjax.estimate.methods import DEFAULT_METHOD, METHODS, replaying_method
from bpjax.fixed_points.tiles import x64_enabled
from bpjax.network.generate import SCENARIOS, generate
from bpjax.network.network import WATTS, Network
from bpjax.store.folder import load

_SMALL_LINKS = 4096


class Source(NamedTuple):
    """A network as it was when the sweep began."""

    given: str | Network
    """The path of its folder, or the network itself."""
    fingerprint: str
    links: int
    areas: str = ""
    """A digest of the users' areas, which the fingerprint leaves out, and of the watts."""
    method: str = DEFAULT_METHOD
    """The method of a run that names none and has no beta."""


@dataclass(frozen=True)
class Run:
    task: str
    settings: dict[str, Any]
    source: Source | None
    double: bool
    version: str = __version__

    @functools.cached_property
    def key(self) -> bytes:
        """A digest of all that decides the row. A stored row is reused only under the same key."""
        content = [self.task, self.settings, self.source and self.source.fingerprint, self.double, self.version]
        content += [self.source.areas] if self.source and self.source.areas else []
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).digest()

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `evaluate` or `plan`."""
        return {name: value for name, value in self.settings.items() if name not in INSTANCE}

    @property
    def batched(self) -> bool:
        """Whether it is solved with others: a small instance, evaluated by a method that can do so."""
        if self.task != "evaluate" or not METHODS[self.settings["method"]].solves_in_stacks:
            return False
        if self.source:
            return self.source.links <= _SMALL_LINKS
        preset = SCENARIOS[self.settings["scenario"]]
        users, nearest = self.settings.get("users", preset.users), self.settings.get("nearest", max(preset.nearest))
        return users * nearest <= _SMALL_LINKS

    def network(self) -> Network:
        settings = self.settings
        if self.version != __version__:
            raise InputError(f"This worker has bpjax {__version__}. Install {self.version}, as on the client.")
        if self.source:
            network = self.source.given if isinstance(self.source.given, Network) else _unchanged(self.source)
        else:
            sizes = {name: settings[name] for name in GENERATOR if name in settings}
            network = generate(settings["scenario"], settings["seed"], **sizes)
        changes = {name: settings[name] for name in ("resolution", "presence") if name in settings}
        return network.replace(**changes) if changes else network


def _areas_digest(network: Network) -> str:
    areas = network.user_columns.get("area")
    watts = [values.tolist() for name in WATTS if (values := getattr(network, name)) is not None]
    content = [areas, watts] if watts else areas
    return hashlib.sha256(json.dumps(content).encode()).hexdigest() if content else ""


@functools.lru_cache(maxsize=4)
def _unchanged(source: Source) -> Network:
    network = load(str(source.given))
    if (network.fingerprint, _areas_digest(network)) != (source.fingerprint, source.areas):
        raise InputError(f"{source.given} changed during the sweep. Run the sweep again.")
    return network


class Runs:
    """Lists the runs in the config's order, any number of times. It first checks every network and id."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.sources: dict[str, Source] = {}
        for grid in config.grids:
            for name in grid.get("network", ()):
                given = config.networks.get(name) or str(config.folder / name)
                network = given if isinstance(given, Network) else load(given)
                links, recorded = int(network.count[network.link_user].sum()), network.history is not None
                method = replaying_method(network.from_neighbours) if recorded else DEFAULT_METHOD
                self.sources[name] = Source(given, network.fingerprint, links, _areas_digest(network), method)
                if recorded and "presence" in grid:
                    raise InputError(
                        f"{config.source}: the history of {name} sets its presence. Remove presence, or vary demand."
                    )
                for key in ("off", "keep"):
                    for ids in grid.get(key, ()):
                        network.unit_indices(ids, f"{config.source}: {key}, in {name}")

    def __iter__(self) -> Iterator[Run]:
        double = bool(x64_enabled())
        for settings in self.config.settings():
            source = self.sources.get(settings.get("network", ""))
            usual = source.method if source and not settings.get("beta") else DEFAULT_METHOD
            if "max_utilisation" in settings and not METHODS[usual].replays:
                usual = replaying_method(counters=False)
            settings.setdefault("method", usual)
            yield Run(self.config.task, settings, source, double)
