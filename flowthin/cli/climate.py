"""`--climate` and the options that go with it, and where long computations run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from flowthin.cli.file_options import described
from flowthin.cli.options import at_most_one, in_panel
from flowthin.cli.output import remark
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.climate.equipping import AnyNetwork
    from planner.climate.model import Climate
    from planner.climate.service import ServiceTable
    from planner.model.plan import Plan
    from planner.workers import Workers

UseClimate = Annotated[
    bool, in_panel("Climate", "Take the weather from ITU-R rain statistics.", "--climate")
]
Ghz = Annotated[
    str | None, in_panel("Climate", "The band of links that state none.", "--ghz", metavar="23")
]
Polarisation = Annotated[
    str | None,
    in_panel("Climate", "H, V or C, likewise.", "--polarisation", "--polarization", metavar="V"),
]
ModulationFile = Annotated[
    Path | None,
    in_panel("Climate", "Each mode's margin and capacity.", "--modulation", metavar="FILE"),
]
RainRate = Annotated[
    float | None,
    in_panel(
        "Climate",
        "The rain exceeded 0.01% of the time, in place of the maps.",
        "--rain-rate",
        metavar="MM/H",
    ),
]
Seed = Annotated[
    int | None, in_panel("Climate", "Another seed, another sample.", "--seed", metavar="0")
]
Draws = Annotated[
    int | None,
    in_panel("Climate", "The size of the sample that judges a plan.", "--draws", metavar="N"),
]
Processes = Annotated[
    int | None,
    in_panel("Workers", "How many processes to use; one a core.", "--workers", metavar="N"),
]
Scheduler = Annotated[
    str | None,
    in_panel("Workers", "Use the Dask cluster at this address.", "--scheduler", metavar="ADDRESS"),
]


@dataclass(frozen=True)
class ClimateOptions:
    wanted: bool
    ghz: str | None = None
    polarisation: str | None = None
    modulation: Path | None = None
    rain_rate: float | None = None
    seed: int | None = None
    draws: int | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if not self.wanted and given[1:]:
            raise InputError(f"`{given[1]}=` needs --climate")

    def load(self, network: "AnyNetwork") -> tuple["AnyNetwork", "Climate"]:
        """The network with the radios that the options describe, and its climate."""
        from planner.climate.equipping import with_radios
        from planner.climate.model import climate_of
        from planner.formats.equipment import read_modulation

        modulation = read_modulation(described(self.modulation)) if self.modulation else None
        equipped = with_radios(
            network,
            ghz=self.ghz,
            polarisation=self.polarisation,
            modulation=modulation,
            rain_rate=self.rain_rate,
        )
        for flag, value, field in (
            ("--ghz", self.ghz, "ghz"),
            ("--polarisation", self.polarisation, "polarisation"),
            ("--modulation", modulation, "modes"),
            ("--rain-rate", self.rain_rate, "rain_rate"),
        ):
            own = sum(getattr(link, field) not in (None, ()) for link in network.links)
            if value is not None and own:
                remark(f"{flag} does not change the links that state their own `{field}` ({own}).")
        return equipped, climate_of(equipped)

    def replay(self, plan: "Plan", workers: "Workers") -> "ServiceTable":
        from controller.replay.climate import replay_climate

        plan, year = self.load(plan)
        remark_on(year)
        return replay_climate(plan, year, seed=self.seed or 0, draws=self.draws, workers=workers)


def remark_on(climate: "Climate") -> None:
    for note in climate.notes:
        remark(f"climate: {note}")


def working(processes: int | None, scheduler: str | None) -> "Workers":
    from planner.workers import Cores

    at_most_one({"--workers": processes, "--scheduler": scheduler})
    if scheduler is None:
        return Cores(processes)
    from planner.cluster import Cluster

    return Cluster(scheduler)
