import io
import json
import pickle
import zipfile

import jax
import joblib
import pandas as pd
import pytest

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


@pytest.mark.parametrize("name", RESULTS)
def test_version_1_files_open_and_survive_every_way_of_saving(name, tmp_path):
    result, buffer = jg.load(SAVED / f"{name}.jaxgifi"), io.BytesIO()
    jg.save(tmp_path / "again", result)
    joblib.dump(result, buffer)
    for again in (
        jg.load(tmp_path / "again"),
        pickle.loads(pickle.dumps(result)),
        joblib.load(io.BytesIO(buffer.getvalue())),
    ):
        assert jax.tree.structure(again) == jax.tree.structure(result) and repr(again) == repr(result)
        for new, old in zip(jax.tree.leaves(again), jax.tree.leaves(result)):
            close(new, old, 0)


def test_version_1_files_still_work():
    close(jg.load(SAVED / "mca.jaxgifi").transform(BLANKED), RESULTS["mca"]().transform(BLANKED))
    close(jg.load(SAVED / "princals.jaxgifi").quantify(SURVEY).corr(), jg.load(SAVED / "princals.jaxgifi").correlations)
    for name in ("table", "labels"):
        fresh = RESULTS[name]()
        close((jg.load(SAVED / f"{name}.jaxgifi") + fresh).matrix, 2 * fresh.matrix)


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
