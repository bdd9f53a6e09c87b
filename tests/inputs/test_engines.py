"""Files, query engines, Dask and sparse matrices give what the same rows in memory give."""

import functools
import itertools
import os
import tracemalloc

import dask
import dask.dataframe
import distributed
import duckdb
import numpy as np
import pandas as pd
import polars
import pyarrow
import pyarrow.dataset
import pyarrow.parquet
import pytest
from scipy import sparse

import jaxgifi as jg
from jaxgifi.inputs import engines
from jaxgifi.inputs.frame import Frame
from tests.data import SURVEY, cancor, close, indicators

WORDS = jg.datasets.anes96()[["selfLR", "PID", "educ", "vote"]].astype(object).sort_values("PID").reset_index(drop=True)
WORDS = WORDS.assign(educ=WORDS.educ.mask(WORDS.index % 11 == 0), w=1.0 + WORDS.index % 3)
SETS = [["selfLR", "educ"], ["PID", "vote"]]

ENGINES = {
    "dataset": pyarrow.dataset.dataset,
    "filtered": lambda path: pyarrow.dataset.dataset(path).filter(pyarrow.dataset.field("w") > 0),
    "file": pyarrow.parquet.ParquetFile,
    "dictionaries": lambda path: pyarrow.parquet.ParquetFile(path, read_dictionary=list(WORDS)[:4]).iter_batches(70),
    "polars": polars.scan_parquet,
    "duckdb": lambda path: duckdb.read_parquet(path),
    "dask": lambda path: dask.dataframe.read_parquet(path, split_row_groups=True),
}


@pytest.fixture
def path(tmp_path):
    """With a column that no method could read."""
    table = pyarrow.Table.from_pandas(WORDS.assign(when=pd.Timestamp("2020-01-01")), preserve_index=False)
    pyarrow.parquet.write_table(table, tmp_path / "survey.parquet", row_group_size=100)
    return str(tmp_path / "survey.parquet")


@pytest.mark.parametrize("rows", [60, 2**20])
@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_streams(engine, rows, path, monkeypatch):
    monkeypatch.setattr(engines, "_rows", lambda _: rows)
    fit, want = (jg.mca(data, sets=SETS, sample_weight="w") for data in (ENGINES[engine](path), WORDS))
    pd.testing.assert_frame_equal(fit.to_frame("quantifications"), want.to_frame("quantifications"), atol=1e-10)


def test_only_the_needed_columns_are_read(path):
    for engine in ("dataset", "file", "polars", "duckdb"):
        assert list(Frame(next(iter(engines.batches_of(ENGINES[engine](path), lambda _: ["PID", "w"])))).names) == [
            "PID",
            "w",
        ]
    assert pyarrow.types.is_dictionary(
        next(engines.batches_of(ENGINES["dataset"](path), lambda _: ["PID"])).schema[0].type
    )
    with pytest.raises(TypeError, match="into memory"):
        jg.mca(WORDS.iloc[:, :4]).transform(polars.scan_parquet(path))


def test_a_partitioned_dataset(tmp_path):
    WORDS.to_parquet(tmp_path, partition_cols=["vote"])
    close(
        jg.mca(pyarrow.dataset.dataset(tmp_path, partitioning="hive"), sets=SETS).spectrum,
        jg.mca(WORDS, sets=SETS).spectrum,
    )


def _partition(start, stop, mark):
    if start == 300 and not os.path.exists(mark):
        open(mark, "w").close()
        os._exit(1)  # the worker dies with whatever it has summed
    return WORDS[start:stop]


@pytest.mark.slow
def test_a_cluster_whose_worker_dies(tmp_path):
    ends = [0, 0, 50, 100, 100, 200, 300, 400, 600, 944]
    parts = [dask.delayed(_partition)(start, stop, str(tmp_path / "died")) for start, stop in itertools.pairwise(ends)]
    data = dask.dataframe.from_delayed(parts, meta=WORDS[:0], verify_meta=False)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        table = jg.burt(data, sample_weight="w")
    assert (tmp_path / "died").exists()
    close(table.matrix, jg.burt(WORDS, sample_weight="w").matrix, 0)


def thinned(n, widths):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(n, 1))
    sets = [np.maximum(rng.normal(size=(n, k)) + z * (np.arange(k) < 5), 1) - 1 for k in widths]
    sets[0][:, 1] += 1e6 * (widths[0] < n)  # a column that is filled, and far from 0
    return sets


@pytest.mark.parametrize(
    ("method", "widths"),
    [
        (jg.mcca, (6, 4)),
        (functools.partial(jg.mcca, sample_weight=1 + np.arange(60) % 3, partial=np.arange(60.0)), (6, 4)),
        (functools.partial(jg.mcca, ridge=0.5), (700, 4)),
        (functools.partial(jg.rgcca, sparsity=[0.1, 0.5], partial=np.arange(60.0)), (700, 80)),
    ],
)
def test_sparse_sets(method, widths):
    x, y = thinned(60, widths)
    extra = {"partial": method.keywords["partial"]} if "partial" in getattr(method, "keywords", {}) else {}
    fit, want = method([sparse.csc_matrix(x), y]), method([x, y])
    close(fit.loadings, want.loadings, 1e-7)
    close(fit.transform([sparse.coo_array(x), sparse.csr_array(y)], **extra), want.transform([x, y], **extra), 1e-7)


def test_sparse_indicators_gaps_and_inference():
    close(jg.mca([sparse.csr_array(g) for g in indicators(SURVEY)]).eigenvalues, jg.mca(SURVEY).eigenvalues)
    x, y = thinned(60, (6, 4))
    method = functools.partial(jg.cca, ndim=1)
    close(*(jg.cross_validate(method, [own, y], key=0).scores for own in (sparse.csr_array(x), x)))
    close(
        *(
            jg.bootstrap(method, [own, y], key=0, replicates=4).replicates["x_loadings"]
            for own in (sparse.csr_array(x), x)
        )
    )
    close(*(jg.permutation_test(method, [y, own], key=0, permutations=4).null for own in (sparse.csr_array(x), x)))
    x[7, 2] = np.nan
    with pytest.raises(ValueError, match="row 7, column 2"):
        jg.cca(sparse.csr_array(x), y)
    close(jg.cca(sparse.csr_array(x), y, missing="drop").correlations, cancor(np.delete(x, 7, 0), np.delete(y, 7, 0)))


@pytest.mark.parametrize("shape", [(100_000, 400), (200, 200_000)])
def test_a_sparse_set_is_never_dense(shape):
    rng = np.random.default_rng(0)
    x, y = sparse.random_array(shape, density=0.002, random_state=rng, format="csr"), rng.normal(size=(shape[0], 2))
    tracemalloc.start()
    jg.cca(x, y, 1, ridge=0.5).transform(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * shape[0] * shape[1] / 2
