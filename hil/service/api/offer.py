"""What the service was configured with."""

from fastapi import APIRouter

from hil.service.api.parameters import TheService
from hil.service.models import Answer, BenchStatus, CampaignEntry, ScheduleStatus

router = APIRouter(tags=["service"])


class Benches(Answer):
    """The benches that the service offers."""

    benches: list[BenchStatus]


class Campaigns(Answer):
    """The campaigns that the service offers."""

    campaigns: list[CampaignEntry]


class Schedules(Answer):
    """The schedules that the service keeps."""

    schedules: list[ScheduleStatus]


@router.get("/benches")
async def list_benches(service: TheService) -> Benches:
    """The benches that a request may name, each with its queue."""
    runs = service.runs.unfinished()
    return Benches(
        benches=[
            BenchStatus(
                name=name,
                description=bench.config.description,
                simulated=not bench.is_equipment,
                relays=[relay.name for relay in bench.config.relays],
                running=next((run.id for run in runs if run.bench == name and run.state != "queued"), None),
                queued=[run.id for run in runs if run.bench == name and run.state == "queued"],
            )
            for name, bench in service.catalogue.benches.items()
        ]
    )


@router.get("/campaigns")
async def list_campaigns(service: TheService) -> Campaigns:
    """The campaigns that can be submitted by name."""
    return Campaigns(campaigns=list(service.catalogue.campaigns.values()))


@router.get("/schedules")
async def list_schedules(service: TheService) -> Schedules:
    """The schedules, each with its next time and its last run."""
    return Schedules(schedules=service.scheduler.statuses())
