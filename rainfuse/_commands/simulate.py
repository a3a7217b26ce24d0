"""Simulating joint observations."""

from collections.abc import Mapping
from typing import Any

from raincore.arguments import checked
from raincore.io.files import PathLike
from raincore.io.writing.outputs import claim
from raincore.physics.climates import CLIMATES
from rainfuse._commands.inputs import announce
from rainfuse._plots.case import plot_case
from rainfuse._plots.figures import check_figure_path
from scenarios._library import seeded
from scenarios.cases import Case, case_in_memory, write_case
from scenarios.instruments import INSTRUMENTS
from scenarios.presets import PRESETS
from scenarios.scenario import Scenario


@checked
def simulate(
    scenario: PathLike | Scenario | Mapping[str, Any],
    *,
    seed: int | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> Case:
    """Observe simulated rain with a radar and a radiometer.

    Args:
        scenario: a preset's name, a TOML file, a `Scenario` or a dict of its keys.
        seed: in place of the scenario's own. One seed gives identical data.
        output: a folder to write, a sweep at a time. Without it the case stays in memory.
        plot: a figure of the first sweep to write.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.

    >>> case = simulate(Scenario(preset="slab", scan={"rays": 8}))
    >>> round(float(case.truth[0]["RATE"].max()))
    10
    """
    settings = seeded(scenario, seed)
    check_figure_path(plot)
    claim([plot], [scenario, *settings.input_files()], overwrite)
    case = case_in_memory(settings) if output is None else write_case(settings, output, [scenario], overwrite)
    announce(case.notes)
    if plot is not None:
        plot_case(case, settings.radiometer.frequency_ghz, plot)
    return case


def describe_presets() -> str:
    """The names that a scenario can use."""
    lines = []
    for title, table in [("Scenarios", PRESETS), ('Instruments, as instruments = "NAME" in a TOML file', INSTRUMENTS)]:
        lines += [title, *(f"  {name:16}{text}" for name, (text, _) in table.items()), ""]
    return "\n".join([*lines, f"Climates of the drop size distribution, as drops.climate: {', '.join(CLIMATES)}"])
