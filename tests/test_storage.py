import io
import json
import pickle
import zipfile

import jax
import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jaxgifi as jg
from jaxgifi.storage import files
from tests.data import BLANKED, ROOT, SURVEY, THREE, T, close

SAVED = ROOT / "tests/saved/version1"
ODD = T.rename(columns={"u": ("a", 1), "v": "<b>", "w": 7}).assign(k=[True, 0.5, "é", None] * 2)
LEVELS = {"educ": jg.Spline(1, [3.5]), "selfLR": "numeric"}

RESULTS = {
    "table": lambda: jg.burt(BLANKED, levels=LEVELS, missing="passive"),
    "labels": lambda: jg.burt(ODD),
    "mca": lambda: jg.mca(BLANKED),
    "mcca": lambda: jg.mcca(THREE),
    "cca": lambda: jg.cca(*THREE[:2]),
    "orthogonal_gcca": lambda: jg.orthogonal_gcca(THREE),
    "kpl": lambda: jg.kpl(THREE),
    "dimensions": lambda: jg.kpl(THREE).select((0, 0)),
    "pairwise": lambda: jg.pairwise(THREE),
    "primals": lambda: jg.primals(SURVEY),
    "princals": lambda: jg.princals(SURVEY),
    "morals": lambda: jg.morals(SURVEY, "PID"),
    "aspect": lambda: jg.aspect(SURVEY, jg.criteria.eigenvalue_sum(2)),
    "bootstrap": lambda: jg.bootstrap(jg.mca, SURVEY, key=0, replicates=5),
    "permutation_test": lambda: jg.permutation_test(jg.mca, SURVEY, key=0, permutations=5),
}


@pytest.mark.parametrize("path", sorted(SAVED.parent.glob("*/*.jaxgifi")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_saved_files_open_and_survive_every_way_of_saving(path, tmp_path):
    result, buffer = jg.load(path), io.BytesIO()
    jg.save(tmp_path / "again", result)
    joblib.dump(result, buffer)
    for again in (
        jg.load(tmp_path / "again"),
        pickle.loads(pickle.dumps(result)),
        joblib.load(io.BytesIO(buffer.getvalue())),
    ):
        assert jax.tree.structure(again) == jax.tree.structure(result) and repr(again) == repr(result)
        for new, old in zip(jax.tree.leaves(again), jax.tree.leaves(result)):
            np.testing.assert_array_equal(new, old, strict=True)  # an imputation's rows have NaN in their gaps


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", RESULTS)
def test_saved_files_open_whole_and_still_work(name, version):
    path = SAVED.parent / f"version{version}/{name}.jaxgifi"
    old = jg.load(path)
    with zipfile.ZipFile(path) as archive:
        stored = [np.load(io.BytesIO(archive.read(member))) for member in archive.namelist() if ".npy" in member]
    assert {array.tobytes() for array in stored} <= {np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(old)}
    if name in ("bootstrap", "permutation_test"):
        assert "dim2" in repr(old)
        return
    new = RESULTS[name]()
    if isinstance(old, jg.Table):
        close((old + new).matrix, 2 * new.matrix)
        return
    close(old.to_frame().iloc[:, 0], new.to_frame().iloc[:, 0])
    rows = THREE[:2] if name == "cca" else [THREE if old.names == (0, 1, 2) else BLANKED if name == "mca" else SURVEY]
    for call in ("transform", "quantify", "predict"):
        if hasattr(old, call):
            arguments = rows[:1] if call == "predict" else rows
            close(*(np.abs(getattr(fit, call)(*arguments)) for fit in (old, new)), 1e-7)
    assert len(jg.plot.scree(old).lines[0].get_ydata()) > 0
    if hasattr(old, "quantifications") and name != "dimensions" and name != "morals":
        assert jg.plot.categories(old).texts
    pyplot.close("all")


def test_format_2_names_no_private_field_and_refuses_what_it_does_not_know(tmp_path):
    with zipfile.ZipFile(SAVED.parent / "version2/kpl.jaxgifi") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert b'"_' not in members["jaxgifi.json"]
    for old, new in [(b'"kind": "kpl"', b'"kind": "later"'), (b'"source"', b'"later": 1, "source"')]:
        with zipfile.ZipFile(tmp_path / "file", "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content.replace(old, new) if name == "jaxgifi.json" else content)
        with pytest.raises(ValueError, match="'later'.*Upgrade"):
            jg.load(tmp_path / "file")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    jg.save(tmp_path / "fit", jg.burt(T))

    def full_disk(file, _):
        file.write(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(files, "write", full_disk)
    with pytest.raises(OSError, match="No space"):
        jg.save(tmp_path / "fit", jg.burt(SURVEY))
    assert jg.load(tmp_path / "fit").total == 8 and len(list(tmp_path.iterdir())) == 1


def test_bad_files(tmp_path):
    path, whole = tmp_path / "file", (SAVED / "mca.jaxgifi").read_bytes()
    for content in (b"", whole[:-40], whole[:100] + b"junk" + whole[104:], pickle.dumps(pd.DataFrame())):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a jaxgifi file, or is truncated"):
            jg.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("jaxgifi.json", json.dumps({"format": "jaxgifi", "version": 3}))
    with pytest.raises(ValueError, match="newer"):
        jg.load(path)
