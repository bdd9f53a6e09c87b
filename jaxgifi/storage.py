"""Saving and loading: a zip file of one JSON document and NumPy arrays, with no pickle. See docs/saving.md."""

import dataclasses
import io
import json
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import jax
import numpy as np

from jaxgifi.methods.cca import CCA
from jaxgifi.methods.kpl import KPL, Dimensions, Pairwise
from jaxgifi.methods.mca import MCA
from jaxgifi.methods.mcca import MCCA, OrthogonalGCCA
from jaxgifi.methods.regression import Morals
from jaxgifi.methods.scaled import Aspect, Scaled, Scaling
from jaxgifi.resample.bootstrap import Bootstrap
from jaxgifi.resample.permutation import PermutationTest
from jaxgifi.tables.coding import Variable
from jaxgifi.tables.layout import Basis, Layout
from jaxgifi.tables.placement import traced
from jaxgifi.tables.scoring import Encoder
from jaxgifi.tables.table import Table

VERSION = 1

# The names of these classes and of their fields are the file format. Changing one needs a new version and a migration.
_FITS = (MCA, MCCA, OrthogonalGCCA, CCA, KPL, Dimensions, Pairwise, Scaled, Scaling, Aspect, Morals)
_RESULTS = (Table, *_FITS, Bootstrap, PermutationTest)
_CLASSES: dict[str, Any] = {cls.__name__: cls for cls in (*_RESULTS, Encoder, Layout, Basis, Variable)}


def write(file: IO[bytes], content: Any) -> None:
    if type(content) not in _RESULTS:
        raise TypeError(
            f"Only a Table or a result of jaxgifi can be saved, not a {type(content).__name__}. The path comes first."
        )
    if traced(content):
        raise TypeError("A traced result cannot be saved. Return it from jit first.")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def encode(value: Any) -> Any:
            if isinstance(value, np.ndarray | np.generic | jax.Array):
                name = f"{len(archive.namelist())}.npy"
                with archive.open(name, "w", force_zip64=True) as member:
                    np.save(member, np.asarray(value), allow_pickle=False)
                return {"array": name}
            if dataclasses.is_dataclass(value):
                fields = {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
                return {"class": type(value).__name__, "fields": fields}
            if isinstance(value, dict):
                return {"items": {name: encode(item) for name, item in value.items()}}
            return [encode(item) for item in value] if isinstance(value, tuple) else value

        archive.writestr(
            "jaxgifi.json", json.dumps({"format": "jaxgifi", "version": VERSION, "content": encode(content)})
        )


def read(file: IO[bytes], name: str) -> Any:
    try:
        with zipfile.ZipFile(file) as archive:

            def decode(value: Any) -> Any:
                if not isinstance(value, dict):
                    return tuple(map(decode, value)) if isinstance(value, list) else value
                if "array" in value:
                    return np.load(io.BytesIO(archive.read(value["array"])), allow_pickle=False)[()]
                if "items" in value:
                    return {key: decode(item) for key, item in value["items"].items()}
                return _CLASSES[value["class"]](**{key: decode(item) for key, item in value["fields"].items()})

            document = json.loads(archive.read("jaxgifi.json"))
            if (version := document["version"]) <= VERSION:
                return decode(document["content"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, OSError, RuntimeError) as error:
        raise ValueError(f"{name} is not a jaxgifi file, or is truncated or damaged: {error}") from error
    raise ValueError(f"{name} has format version {version}, which is newer than version {VERSION}. Upgrade jaxgifi.")


def save(path: str | os.PathLike[str], fit_or_table: Any) -> None:
    """Save a Table or a result, with its labels and coding. If that fails, an existing file stays whole.

    Example:
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/fit.jaxgifi"
        >>> jg.save(path, jg.mca(survey))
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"The path comes first, but got a {type(path).__name__}.")
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            write(file, fit_or_table)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """Load what `save` wrote, with NumPy arrays. It runs no code from the file.

    Example:
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/table.jaxgifi"
        >>> jg.save(path, jg.burt(survey))
        >>> jg.load(path).sizes
        (8, 7, 7, 7, 7, 7)
    """
    with open(path, "rb") as file:
        return read(file, os.fspath(path))
