"""Writing a model back as an experiment file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from epoch._backends.registry import resolve
from epoch._base.errors import InputError, shown
from epoch._experiment import to_toml
from epoch._experiment.experiment import Shock, checked_experiment, checked_recording
from epoch._files import FilePath, check_output
from epoch._files.text import checked_path
from epoch._model.backend import Window
from epoch._model.base import Model


def write_experiment(
    model: Model | type[Model] | str,
    path: FilePath,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    overwrite: bool = False,
) -> Path:
    """Write a `.toml` file with which `epoch simulate --config` gives the results of `simulate`.

    Nothing is run. The arguments are those of `simulate`, and a seed that is drawn goes into the
    file. `result.save("x.toml")` writes the experiment behind a result, also that of a sweep.

    Returns:
        The file's path.

    Raises:
        InputError: For a bad value, or a file that exists and may not be replaced.

    Example:
        >>> epoch.write_experiment("takeoff", "study.toml", replicates=100, seed=1).name
        'study.toml'
    """
    if checked_path(path).suffix.lower() != ".toml":
        raise InputError(f"an experiment file must end in .toml, not {shown(Path(path).name)}.")
    file, model = check_output(path, overwrite=overwrite), resolve(model, parameters)
    recording = checked_recording(model, every, tables, outputs, during)
    to_toml.write(checked_experiment(model, replicates, seed, recording, shocks), file, overwrite)
    return file
