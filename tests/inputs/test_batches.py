"""What an engine or a batch may change in the data on its way in."""

import io

import dask.dataframe
import duckdb
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars
import pyarrow
import pyarrow.dataset
import pyarrow.parquet
import pytest
from scipy import sparse

import jaxgifi as jg
from tests.data import ANES, batches, close, two_sets, warned

WORDS = jg.datasets.anes96()
SCALES = WORDS[["selfLR", "ClinLR", "PID"]]


def trimmed(data):
    return data.apply(lambda column: column.cat.remove_unused_categories())


def test_orders_that_differ_by_chunk_or_file_make_one(tmp_path):
    early = (SCALES.index < 400) & (SCALES.selfLR != "Moderate") | (SCALES.selfLR == "Extremely liberal")
    parts = [trimmed(SCALES[early]), trimmed(SCALES[~early])]
    for number, part in enumerate(parts):
        part.to_parquet(tmp_path / f"{number}.parquet")
    chunks = pyarrow.concat_tables(pyarrow.Table.from_pandas(part) for part in parts)
    for data in (pyarrow.dataset.dataset(tmp_path), chunks, iter(parts), duckdb.from_df(SCALES)):
        close(jg.princals(data, 1).eigenvalues, jg.princals(SCALES, 1).eigenvalues, 1e-6)


def test_orders_that_do_not_make_one_are_refused_where_they_matter():
    pieces = [pd.Categorical(labels * 9, labels, ordered=True) for labels in (["low", "top"], ["low", "mid"])]
    data = pyarrow.table({"a": pyarrow.chunked_array(map(pyarrow.array, pieces)), "b": list("xyz") * 12})
    with pytest.raises(ValueError, match=r"do not make one order.*Ordinal\(order="):
        jg.princals(data, 1)
    assert jg.burt(data, levels={"a": jg.Ordinal(["low", "mid", "top"])}).coding[0].labels == ("low", "mid", "top")


@pytest.mark.parametrize("index", [None, "respondent"])
def test_a_saved_index_is_no_variable(tmp_path, index):
    data = ANES[["selfLR", "PID", "educ"]].query("educ > 2").rename_axis(index)
    data.to_parquet(path := tmp_path / "a.parquet")
    readers = [pyarrow.dataset.dataset, pyarrow.parquet.ParquetFile, pyarrow.parquet.read_table]
    for reader in readers + ([] if index else [polars.scan_parquet, polars.read_parquet]):
        assert jg.famd(reader(path)).names == tuple(data)
    name = index or "__index_level_0__"
    assert name in jg.famd(pyarrow.dataset.dataset(path), levels={name: "numeric"}).names


def test_a_stream_warns_as_rows_do():
    data = WORDS[["age", "PID", "vote"]]
    warned("identifier", lambda: jg.famd(batches(data.assign(id=np.arange(944)[::-1]))))
    assert jg.famd(batches(data.assign(id=np.arange(944) % 130))).total == 944
    gapped = data.assign(age=data.age.mask(data.index % 50 == 0))
    warned("matches no cell", lambda: jg.famd(batches(gapped), levels={"age": jg.Numeric(missing=[999])}))


def test_dask_runs_its_graph_once():
    runs = []

    def shuffled():
        runs.append(1)
        return ANES[["selfLR", "PID"]].sample(frac=1, random_state=len(runs))

    frame = dask.dataframe.from_delayed([dask.delayed(shuffled)()], meta=ANES[["selfLR", "PID"]][:0])
    close(jg.burt(frame.repartition(npartitions=4)).matrix, jg.burt(ANES[["selfLR", "PID"]]).matrix)
    assert len(runs) == 1


@pytest.mark.parametrize("last", ["3", "other"])
def test_digits_as_text_do_not_depend_on_the_missing_word(last):
    data = pd.DataFrame({"a": ["1", "2"] * 30 + ["1", "2", last, "DK"] * 10, "b": list("xyzxy") * 20})
    levels = {"a": jg.Nominal(missing=["DK"])}
    fit = jg.mca(data, levels=levels)
    close(fit.transform(data[:2]), fit.transform(data)[:2])
    for stream in (batches(data, 30), pd.read_csv(io.StringIO(data.to_csv(index=False)), chunksize=30)):
        close(jg.mca(stream, levels=levels).quantifications, fit.quantifications)


@pytest.mark.filterwarnings("ignore:Missing cells")
@pytest.mark.parametrize("keywords", [{}, {"missing": "passive"}, {"missing": "drop"}, {"supplementary": ["age"]}])
@pytest.mark.parametrize("column", ["vote", "age"])
@pytest.mark.parametrize("empty", [slice(0, 299), slice(900, None)])
def test_a_batch_in_which_a_column_is_empty(empty, column, keywords):
    data = WORDS[["age", "PID", "vote", "popul"]].astype({"PID": object, "vote": object, "age": float})
    data.loc[empty, column] = None
    fit = jg.famd(pd.read_csv(io.StringIO(data.to_csv(index=False)), chunksize=300), **keywords)
    whole = jg.famd(data, **keywords)
    close(fit.eigenvalues, whole.eigenvalues)
    close(fit.supplementary_discrimination, whole.supplementary_discrimination)


def test_a_number_that_is_whole_in_the_first_batch():
    data = ANES[["age", "PID", "vote"]].assign(age=np.where(ANES.index < 300, ANES.age // 10, ANES.age / 10))
    close(jg.mcca(batches(data)).eigenvalues, jg.mcca(data).eigenvalues)


def test_other_containers_of_numbers():
    x, y = (np.maximum(part.to_numpy(), 0) for part in two_sets())
    expected = jg.cca(x, y).correlations
    for given in (sparse.dok_array(x), sparse.dok_matrix(x), pd.DataFrame(x).astype(pd.SparseDtype(float, 0))):
        close(jg.cca(given, y).correlations, expected)
    close(jg.cca(x.astype(">f8"), y).correlations, expected)
    close(jg.famd(x.astype(">f4")).eigenvalues, jg.famd(x.astype("f4")).eigenvalues)
    close(jg.mca(ANES[["PID", "educ"]].astype(">f8")).eigenvalues, jg.mca(ANES[["PID", "educ"]]).eigenvalues)
    held = sparse.csr_array(x)
    with jax.enable_x64():
        close(jax.jit(lambda y: jg.cca(held, y).correlations)(jnp.asarray(y)), expected)
        close(jax.jit(lambda w: jg.cca(held, y, sample_weight=w).correlations)(jnp.ones(len(y))), expected)
        close(jax.jit(lambda ridge: jg.cca(held, y, ridge=ridge).correlations)(0.0), expected)
    close(jg.standard_errors(jg.cca, [held, y]), jg.standard_errors(jg.cca, [x, y]))


def test_a_duckdb_cursor():
    connection = duckdb.connect()
    with pytest.raises(TypeError, match="sql"):
        jg.burt(connection)
    assert jg.burt(connection.execute("select i % 2 a, i % 3 b from range(12) t(i)")).total == 12
