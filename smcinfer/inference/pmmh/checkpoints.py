"""Whether a run may write its checkpoint, and whether it can go on from one."""

import json
from pathlib import Path

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.registry import describe_estimator
from smcinfer.inference.pmmh.result import Fit, read_fit
from smcinfer.inference.pmmh.sampled import run_record_of
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.result import model_record_of
from smcinfer.models.catalogue import refit_warnings
from smcinfer.models.model import Model, settled, unsettled
from smcinfer.models.records import ModelRecord
from smcinfer.report import storage
from smcinfer.report.files import require_writable_file
from smcinfer.series.continuation import first_difference


def is_resuming(path: Path | None, resume: bool, overwrite: bool) -> bool:
    """Whether there is a saved run to go on from. It refuses to replace one unasked."""
    if path is None:
        if resume:
            raise InputError("resume needs the checkpoint to go on from.")
        return False
    require_writable_file(path)
    if not resume and path.exists() and not overwrite:
        raise InputError(f"{path} exists: pass resume=True to go on from it, or overwrite=True.")
    return resume and path.exists()


def _as_begun(model: Model, saved: storage.Saved) -> Model:
    """A run of smcinfer 0.1 goes on with what its model then took from the data, and its faults."""
    record, notes = ModelRecord.from_saved(saved.settings["model"]), saved.settings["notes"]
    if record.seen or not record.from_data:
        return model
    notes["concerns"] = list(dict.fromkeys(notes["concerns"] + refit_warnings(record)))
    return settled(unsettled(model), saved.y, from_data=record.from_data)


def resumable(path: Path, evaluator: Evaluator, settings: SamplerSettings, named: bool) -> Fit:
    """The saved fit, if it is the beginning of the one asked for.

    Unless an estimator was `named`, it goes on with the default of the release that began it.
    """
    request = json.loads(json.dumps(settings.request(evaluator.parameters, evaluator.estimator)))
    with storage.read(path) as saved:
        if saved.kind != "fit":
            raise InputError(f"{path} is not a fit by particle MH, so it cannot be resumed.")
        same = saved.settings["notes"]["request"]["estimator"] == request["estimator"]
        model = _as_begun(evaluator.model, saved)
        earlier = read_fit(saved, model, evaluator.estimator if same else None)
    if changed := first_difference(earlier.y, evaluator.y):
        raise InputError(f"Cannot resume {path}: the data differ, first at {changed}.")
    run = run_record_of(earlier)
    if not named and run.request["estimator"] in map(describe_estimator, (GuidedPF(), BPF())):
        del request["estimator"]
    differing = [name for name, value in request.items() if run.request[name] != value]
    if not model_record_of(earlier).describes(model):
        differing.append("model")
    if settings.seed not in (None, earlier.seed):
        differing.append("seed")
    if differing:
        raise InputError(f"Cannot resume {path}: the setting of {', '.join(differing)} differs.")
    if settings.draws < run.planned_draws:
        raise InputError(
            f"Cannot resume {path} with {settings.draws} draws: it is set for {run.planned_draws}."
        )
    return earlier
