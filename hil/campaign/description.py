"""A campaign file with its bench."""

from dataclasses import dataclass
from pathlib import Path

from hil.bench import Bench, load_bench
from hil.campaign.config import CampaignConfig
from hil.common import InputError
from hil.common.config import load, parse_document, validate
from hil.common.shipped import resolve


@dataclass(frozen=True)
class Campaign:
    config: CampaignConfig
    bench: Bench
    source: str = "campaign"
    """The file, for messages."""

    @property
    def name(self) -> str:
        return self.config.name or Path(self.source).stem


def load_campaign(name: str | Path, bench: str | Path | Bench | None = None) -> Campaign:
    """A campaign by its path or its shipped name. `bench` takes the place of the one that it names."""
    path = resolve("campaigns", name)
    config = load(CampaignConfig, path)
    if bench is None:
        if config.bench is None:
            raise InputError("is required, here or as --bench", path, "bench")
        try:
            bench = resolve("benches", config.bench, path.parent)
        except InputError as error:
            raise InputError(str(error), path, "bench") from None
    return Campaign(config, bench if isinstance(bench, Bench) else load_bench(bench), str(path))


def parse_campaign(text: str, source: str = "campaign") -> CampaignConfig:
    """The tables of a campaign given as TOML text. No file is opened: the caller finds the bench."""
    return validate(CampaignConfig, parse_document(text, source), source)
