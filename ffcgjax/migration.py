"""Brings what earlier releases stored into today's form. No other module knows of those releases.

A file is migrated as it is opened. `tests/stored` holds files of every release.
"""

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

EVALUATION_DEFAULTS: dict[str, Any] = {
    **{"preset": "fast", "master": "highs", "pricer": "auto", "precision": "auto"},
    **{"seed": 0, "without": ""},
    **dict.fromkeys(("pool", "time_limit", "iteration_limit", "gap", "encoding")),
    **dict.fromkeys(("customers", "vehicles", "vehicle_cost", "rounding")),
    **dict.fromkeys(("stock", "stocks", "kerf", "trim", "max_pieces", "keep_offcuts", "round_up")),
    **dict.fromkeys(("length_column", "quantity_column", "material_column", "name_column")),
    **dict.fromkeys(("sheet", "skip_lines", "capacity", "speed", "stop_columns")),
}
"""How a release evaluated that did not store the setting. These stay when a default changes."""

TRAINING_DEFAULTS: dict[str, Any] = {
    "preset": "paper",
    "tuned": False,
    "scorings": 0,
    "least_rows": 0,
    "rollouts": "host",
    "stop_rise": 0.0,
    "network": None,
    "steering": None,
    "least_episodes": 0,
}
"""How a release trained that did not store the setting. These stay when a default changes."""

_CHECKPOINT_DEFAULTS = {
    "scorings": 0,  # since format 2
    "least_rows": 0,  # since format 2
    "stop_rise": 0.0,  # since format 3
    "network": None,  # since format 4
}
_LATER_DIGESTS = "content", "pricing"  # of a training's instances: since 0.4.0, and after it
_LATER_RESULT_COLUMNS = ("pricing_calls",)  # of an evaluation: since format 2
_RETIRED_TECHNIQUES = "smoothing", "early stop", "reserve"  # every run is now without them
_OLD_LEAST_ROWS = {"csp": 800, "vrptw": 500}  # of `ffcg` under `fast`, before 0.4.0
_FIRST_SHIPPED: dict[tuple[str, ...], str] = {
    ("ffcg", "csp", "paper"): "10c7a65ffe5fcba251bbdc97a389c7bc97835a1d0b628579ad3fec0462b06f73",
    ("ffcg", "csp", "fast"): "1f82e65b8aabf9bed570fa6e4b18e2cb46e2c9bcb569d6f332bef728d450d7ce",
    ("ffcg", "vrptw", "paper"): "f8734c7539004f476f145ad6840cf70769cf16e304449782a299fd62aae58e9e",
    ("ffcg", "vrptw", "fast"): "e40ed785408f102533b711123245426d5d1cf59241a0254cf146f259a0cbd21f",
    # These are the same under either preset.
    ("mlcg", "csp"): "f578fb8def5ad30a9dc560048c069697b589a97fe7abc641ef1b50c6300b6d4a",
    ("rlcg", "csp"): "1068a4ddee2a4b9e430703a1063c8910ddf8b23c818da057f8073788eb31f613",
    ("rlmcs", "csp"): "15256e34cfc83db5887d3bfe1ae1b6c1432641edf044740dc1913641ab9c8063",
    ("rlcg", "vrptw"): "20ab136a7ff02645419da38db1cfc194e9006012bb3c40a0f8eeb3688c0b6b32",
}


def checkpoint_header(header: Mapping[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's header with every field of today's format."""
    return {**_CHECKPOINT_DEFAULTS, **header}


def training_identity(
    saved: Mapping[str, Any], asked: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """Return a saved training's settings and digests in today's form, and which were assumed.

    A digest that the release did not store is assumed to be that of the run which is `asked` for.
    """
    assumed = {name: asked[name] for name in _LATER_DIGESTS if name not in saved}
    return {**TRAINING_DEFAULTS, **assumed, **saved}, set(assumed)


def first_shipped_digest(method: str, kind: str, preset: str) -> str | None:
    """Return the digest of the first weights that shipped for a method, or None if none did.

    It stands for all later shipped weights too, so that an upgrade redoes no evaluation's rows.
    """
    return _FIRST_SHIPPED.get((method, kind, preset)) or _FIRST_SHIPPED.get((method, kind))


@dataclass
class Legacy:
    """What still holds in an evaluation folder because of rows from before 0.4.0.

    Attributes:
        ffcg_floor: whether `ffcg` skips its network on small masters, as it did under `fast`. A
            folder with such rows keeps that meaning, so that they never mix two selectors.
        adopted: those releases knew a user's selector by its source alone. For the digest of each
            such source, this has the digest of the weights for which its rows now count.
    """

    ffcg_floor: bool = False
    adopted: dict[str, str] = field(default_factory=dict)

    def least_rows(self, selector: str, kind: str) -> int:
        """Return the rows below which the selector of this name adds every candidate, or 0."""
        return _OLD_LEAST_ROWS.get(kind, 0) if self.ffcg_floor and selector == "ffcg" else 0

    def warn_about(self, labels: Collection[str]) -> None:
        """Say on standard error if one of these selectors keeps an old meaning."""
        if self.ffcg_floor and "ffcg" in labels:
            _warn(
                "in this folder `ffcg` keeps its old meaning, and adds every candidate on a "
                "small master; for one that always asks its network, use a new folder"
            )

    def adopts(self, source_digest: str, digest: str, label: str) -> bool:
        """Return whether rows known only by a selector's source count for these weights.

        They do for the first weights that meet them, and never for others.
        """
        if source_digest not in self.adopted:
            self.adopted[source_digest] = digest
            cause = f"an earlier release did not record the weights of {label}"
            _warn(f"{cause}; assuming that they are today's")
        return self.adopted[source_digest] == digest


def first_result_columns(columns: Sequence[str]) -> list[str]:
    """Return those of today's columns of `results.csv` that every release has stored."""
    return [name for name in columns if name not in _LATER_RESULT_COLUMNS]


def evaluation_record(
    record: Mapping[str, Any], rows: Iterable[Mapping[str, Any]], asked: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the content of an evaluation's `run.json` in today's format.

    Args:
        record: as any release wrote it.
        rows: the folder's results.
        asked: the settings of the run that opens the folder.
    """
    record = {**record, "settings": EVALUATION_DEFAULTS | record["settings"]}
    if record["format_version"] == 1:
        record = _evaluation_format_2(record, rows, asked)
    return record


def _evaluation_format_2(
    record: Mapping[str, Any], rows: Iterable[Mapping[str, Any]], asked: Mapping[str, Any]
) -> dict[str, Any]:
    settings, runs = dict(record["settings"]), record["runs"]
    if settings.get("platform") == "cpu":  # any other stays, so that its rows are refused
        del settings["platform"]
    techniques = str(settings["without"]).split(",")
    settings["without"] = ",".join(name for name in techniques if name not in _RETIRED_TECHNIQUES)

    is_from_0_1_0 = any(run["versions"]["ffcgjax"] == "0.1.0" for run in runs)
    if is_from_0_1_0 and {settings["master"], asked["master"]} == {"highs", "auto"}:
        settings["master"] = asked["master"]  # HiGHS was that release's default

    has_ffcg = any(row["selector"] == "ffcg" and row["status"] != "error" for row in rows)
    has_floor = settings.pop("ffcg_floor", has_ffcg and settings["preset"] == "fast")
    adopted = {source: digest for run in runs for source, digest in run.get("adopted", {}).items()}
    legacy = {"ffcg_floor": has_floor, "adopted": adopted}
    return {"format_version": 2, "settings": settings, "runs": runs, "legacy": legacy}


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
