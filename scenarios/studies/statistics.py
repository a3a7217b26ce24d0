"""Running a study, and the tables that sum it up."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fusion.retrieval.support import SHARES
from raincore.errors import InputError
from raincore.jobs.batches import Workers, run_jobs
from raincore.jobs.fingerprint import Fingerprints
from scenarios.cases import open_case
from scenarios.own_code import Parcel, code_beside, code_of, is_reference, own_function
from scenarios.scores import FIGURES
from scenarios.studies.assumptions import is_setting, label, single_keys
from scenarios.studies.plan import Study, StudyScene
from scenarios.studies.runs import run_scene
from scenarios.studies.variants import StudyMethod, split_variant

EVERYTHING = "all scenes"
MIN_PAIRS = 3
_REPLICATES = 4000
MAX_EXAMPLES = 8


@dataclass(frozen=True)
class StudyResult:
    """Tidy tables.

    Attributes:
        scores: a row for each scene and method, with its `status`: "ok", "failed" or "hung"; the shares of the
            rain that a result cannot vouch for; and its `warning`, if any.
        classes: the same figures in classes of range, rain rate and optical depth.
        differences: each method less the baseline, by group and figure, with 95% paired bootstrap intervals.
        examples: for some scenes, a file with the first sweep's truth and results.
        reused: how many scenes an earlier run had done.
    """

    study: Study
    scores: pd.DataFrame
    classes: pd.DataFrame
    differences: pd.DataFrame
    examples: dict[str, Path]
    reused: int

    def __repr__(self) -> str:
        methods = len(self.study.names)
        unfinished = int((self.scores["status"] != "ok").sum())
        return (
            f"<StudyResult: {self.study.title}\n"
            f"{methods} methods on {len(self.scores) // methods} scenes; {unfinished} runs failed or hung. Means:\n"
            f"{self.means().round(3).to_string(na_rep='', index_names=False, max_rows=20)}>"
        )

    def means(self, figure: str | None = None) -> pd.DataFrame:
        """Each method's mean of every figure over all scenes; or of one figure, with a column for each group."""
        if figure is None:
            return self.scores.groupby("method", sort=False)[list(FIGURES)].mean()
        return self.scores.groupby(["method", "group"], sort=False)[figure].mean().unstack(sort=False)


def _group(scene: StudyScene) -> str:
    """A scene's name and swept values. A key is cut to its last part where that tells it from the others."""
    stored_case = isinstance(scene.source, Path)
    keys = [next(key for key in single_keys(joined) if is_setting(key) or not stored_case) for joined in scene.swept]
    ends = [key.rpartition(".")[2] for key in keys]
    names = [end if ends.count(end) == 1 else key for key, end in zip(keys, ends, strict=True)]
    return ", ".join([scene.name, *(f"{n} = {label(v)}" for n, v in zip(names, scene.swept.values(), strict=True))])


def _own_classes(scene: StudyScene) -> list[type]:
    return [] if isinstance(scene.source, Path) else scene.source.own_classes()


def _inputs_of(scene: StudyScene) -> list[object]:
    if isinstance(scene.source, Path):
        return list(vars(open_case(scene.source)).values())
    return [scene.source.to_toml(), scene.source.input_files(), getattr(scene.source.rain, "data", None)]


def _code_of_methods(methods: Iterable[StudyMethod]) -> list[list[Path]]:
    """The files behind the methods that are references, each of which must load."""
    references = [str(split_variant(method)[0]) for method in methods if is_reference(method)]
    for reference in references:
        own_function(reference)
    return [code_beside(reference.rpartition(":")[0]) for reference in references]


def paired_differences(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Mean differences over the scenes that both methods finished, with the intervals of :eq:`paired-bootstrap`.

    The bootstrap draws whole seeds, since scenes that share one share their random numbers; a stored case is a draw of
    its own. With under three draws there is no interval.
    """
    rows = []
    scores = scores.assign(draw=np.where(scores["seed"].isna(), scores["scenario"], scores["seed"].astype(str)))
    for group, part in [(EVERYTHING, scores), *scores.groupby("group", sort=False)]:
        wide = {
            name: table.set_index(["group", "draw"])[list(FIGURES)]
            for name, table in part.groupby("method", sort=False)
        }
        for method in (name for name in wide if name != baseline):
            for figure, change in (wide[method] - wide[baseline]).items():
                draws = change.dropna().groupby("draw").agg(["sum", "count"]).to_numpy()
                if not len(draws):
                    continue
                mean = draws[:, 0].sum() / draws[:, 1].sum()
                interval = np.full(2, np.nan)
                if len(draws) >= MIN_PAIRS:
                    rng = np.random.default_rng(zlib.crc32(f"{group}{method}{figure}".encode()))
                    totals = rng.multinomial(len(draws), np.full(len(draws), 1 / len(draws)), _REPLICATES) @ draws
                    # Few draws understate their own spread, so the percentiles are widened as Student's t would be.
                    widening = np.sqrt(len(draws) / (len(draws) - 1)) * stdtrit(len(draws) - 1, 0.975) / 1.96
                    interval = mean + widening * (np.quantile(totals[:, 0] / totals[:, 1], [0.025, 0.975]) - mean)
                rows.append((group, method, baseline, figure, mean, *interval, int(draws[:, 1].sum())))
    return pd.DataFrame(rows, columns=["group", "method", "baseline", "figure", "difference", "low", "high", "scenes"])


def run_study(study: Study, work: Path, workers: Workers) -> StudyResult:
    """Run the scenes that `work` holds no result for."""
    scenes = study.scenes()
    study.to_toml()  # refuses, before the work, what could not be stored after it
    own = study.own_methods()
    methods = [*study.methods, *own.values()]
    shared = Parcel.of((study.methods, own, study.timeout_s, study.scored_at), filter(callable, methods))
    fingerprint = Fingerprints()
    common = fingerprint(shared.content, _code_of_methods(methods))
    code = {kind: fingerprint(code_of(kind)) for kind in {kind for scene in scenes for kind in _own_classes(scene)}}
    shown = {scene.name: index for index, scene in reversed(list(enumerate(scenes)))}
    shown = dict(sorted(shown.items(), key=lambda item: item[1])[:MAX_EXAMPLES])
    keys = []
    items = []
    for index, scene in enumerate(scenes):
        kinds = _own_classes(scene)
        is_shown = index in shown.values()
        keys.append(fingerprint(common, _inputs_of(scene), scene.settings, [code[kind] for kind in kinds], is_shown))
        items.append((Parcel.of(replace(scene, swept={}), kinds), work / f"{keys[-1]}.nc" if is_shown else None))
    results = run_jobs(run_scene, shared, items, workers, [work / f"{key}.json" for key in keys])
    if all("error" in result for result in results):
        raise InputError(f"No scene of the study could be run. The first, {_group(scenes[0])}: {results[0]['error']}")

    scores = []
    classes = []
    for scene, result in zip(scenes, results, strict=True):
        labels: dict[str, object] = {"group": _group(scene), "scenario": scene.name}
        labels |= {key: label(scene.swept.get(key)) for key in study.sweep} | {"seed": scene.seed}
        lost = [{"method": name, "status": "failed", "detail": result.get("error")} for name in study.names]
        empty = dict.fromkeys(["method", "status", *FIGURES, "detail", *SHARES], np.nan) | {"warning": ""}
        scores += [labels | empty | row for row in result.get("scores", lost)]
        classes += [labels | {"method": row["method"], "by": row["by"]} | row for row in result.get("classes", [])]
    table = pd.DataFrame(scores).astype({"seed": "Int64"})
    examples = {_group(scenes[i]): Path(*results[i]["wrote"]) for i in shown.values() if "error" not in results[i]}
    reused = sum("reused" in result for result in results)
    return StudyResult(
        study, table, pd.DataFrame(classes), paired_differences(table, study.reference), examples, reused
    )
