"""Comparison studies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raincore.arguments import checked
from raincore.io.files import PathLike
from raincore.io.writing.manifest import DONE
from raincore.io.writing.outputs import check_folder_name, claim
from raincore.jobs.batches import Workers
from rainfuse._commands.inputs import announce
from rainfuse._report.campaigns import CAMPAIGN_FILES, campaign_remarks, write_campaigns
from rainfuse._report.writing import FILES, figure_files, remarks, write_study
from scenarios.studies.campaign_plan import CampaignStudy, campaigns_in
from scenarios.studies.campaigns import CampaignResult, run_campaigns
from scenarios.studies.plan import Study, load_study
from scenarios.studies.statistics import StudyResult, run_study


def _study_campaigns(
    plan: CampaignStudy, source: Any, output: PathLike, workers: Workers, overwrite: bool
) -> CampaignResult:
    folder = Path(output).absolute()
    check_folder_name(output)
    claim([folder / name for name in CAMPAIGN_FILES], [source, *(each.path for each in plan.disdrometers)], overwrite)
    result = run_campaigns(plan, folder / DONE, workers)
    write_campaigns(result, folder)
    announce(campaign_remarks(result))
    return result


@checked
def study(
    plan: PathLike | Study | Mapping[str, Any],
    *,
    output: PathLike,
    workers: Workers | None = None,
    overwrite: bool = False,
) -> StudyResult | CampaignResult:
    """Score methods on the same scenes, and write tables, figures and `report.html` into the folder `output`.

    Scenes that the folder already holds, with the same settings, inputs and code, are not run again.
    The preset "calibration", or a plan with `kind = "campaigns"`, scores calibrations instead of methods.

    Args:
        plan: a preset's name, a TOML file, a `Study` or a dict of its keys.
        workers: where to run the scenes.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.
    """
    if campaigns := campaigns_in(plan):
        return _study_campaigns(campaigns, plan, output, workers or Workers(), overwrite)
    return study_methods(plan, output, workers or Workers(), overwrite)


def study_methods(
    plan: PathLike | Study | Mapping[str, Any], output: PathLike, workers: Workers, overwrite: bool
) -> StudyResult:
    """`study`, for a plan that compares methods."""
    settings = load_study(plan)
    folder = Path(output).absolute()
    check_folder_name(output)
    outputs = [*(folder / name for name in FILES), *figure_files(settings, folder)]
    claim(outputs, [plan, *settings.scenarios], overwrite)
    result = run_study(settings, folder / DONE, workers)
    write_study(result, folder)
    failures = (
        result.scores.query("status != 'ok'").groupby(["method", "status"], sort=False)["detail"].agg(["size", "first"])
    )
    announce(
        f"Warning: {method} {status} on {n} scenes: {detail}"
        for (method, status), (n, detail) in zip(failures.index, failures.to_numpy(), strict=True)
    )
    announce(f"Warning: {remark}" for remark in remarks(result))
    if warned := int((result.scores["warning"] != "").sum()):
        announce([f"{warned} of {len(result.scores)} results carry a warning. tables.md and scores.csv list them."])
    announce([f"{result.reused} scenes were done already, with the same settings."] * bool(result.reused))
    return result
