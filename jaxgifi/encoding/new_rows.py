"""Applying a fit to new rows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from jaxgifi.crossproducts.rows import Rows, gaps
from jaxgifi.crossproducts.scoring import Centring, Scorer, apply
from jaxgifi.encoding.codes import UNSEEN, counting_rows, encode, report_unseen
from jaxgifi.encoding.covariates import new_with_covariates
from jaxgifi.encoding.matrices import matrix_rows
from jaxgifi.encoding.variables import Coding
from jaxgifi.inputs.frame import Frame, check_alignment, named_sets, set_frame
from jaxgifi.inputs.kinds import is_pandas, is_records, is_sets
from jaxgifi.linalg.arrays import Array, added, xp
from jaxgifi.linalg.precision import precise
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import on_host, pytree, static_field, together


@pytree
class Encoder(Centring):
    """What a fit keeps in order to code and centre new rows."""

    coding: Coding = static_field(default=())
    effective: Array | None = None  # Kish's number of rows, for a sampling design
    slopes: Array | None = None  # (the covariates' columns, K): the regression of every column on them

    def adjusted(self, coefficients: Array) -> Array:
        """Coefficients (K, p) of what the covariates leave of the columns, as those of the columns themselves."""
        if self.slopes is None:
            return coefficients
        slopes, coefficients = together((self.slopes, coefficients))
        return added(
            coefficients, self.layout.columns(self.layout.covariates), -precise(xp.matmul)(slopes, coefficients)
        )

    @property
    def cases(self) -> Array:
        """The number of rows that the fit is worth: the sum of the weights, or Kish's effective number."""
        return self.total if self.effective is None else self.effective

    def part(self, variables: Sequence[int]) -> "Encoder":
        """The encoder of some of the variables, in the given order."""
        layout = self.layout
        columns = self.layout.columns(variables)
        return Encoder(
            self.origin[columns],
            self.mean[columns],
            self.total,
            tuple(self.knots[j] for j in variables),
            layout.with_bases(layout.bases[j] for j in variables),
            tuple(self.coding[j] for j in variables),
            self.effective,
            filling=None if self.filling is None else self.filling[:, columns],
        )


def as_rows(data: Any, names: Sequence[Hashable]) -> Any:
    """One row as a table of one row, if that is what `data` is: a Series indexed by `names`, or a dict of cells."""
    if is_pandas(data, "Series") and len(names) > 1 and set(names) <= set(data.index):
        return data.to_frame().T.infer_objects()
    return [data] if isinstance(data, Mapping) and is_records([data]) else data


def _rejoined(sets: Any, coding: Coding) -> dict[Hashable, Any]:
    """Return the columns of a fit that joined sets. A list's sets, and an array's columns, go by position."""
    sources = [cast("tuple[Hashable, Hashable]", variable.joined_from) for variable in coding]
    owners = list(dict.fromkeys(owner for owner, _ in sources))
    given = named_sets(sets)
    if not set(owners) <= set(given):
        if isinstance(sets, Mapping) or len(given) < len(owners):
            raise ValueError(f"Expected the sets {listed(owners)}, as in the fit.")
        given = dict(zip(owners, sets))
    check_alignment(given.values())
    frames = {owner: set_frame(given[owner]) for owner in owners}
    for owner, frame in frames.items():
        names = [name for source, name in sources if source == owner]
        if frame.array is not None and not set(names) <= set(frame.names) and len(names) == len(frame.names):
            frame.position = {name: j for j, name in enumerate(names)}
    return {variable.name: frames[owner].raw(name) for variable, (owner, name) in zip(coding, sources)}


def frame_for(data: Any, coding: Coding) -> Frame:
    """`data` as a Frame with the fit's missing codes. The columns of an array take the fit's names, in order."""
    frame = Frame(_rejoined(data, coding) if coding[0].joined_from and is_sets(data) else data)
    names = [variable.name for variable in coding]
    if frame.array is not None and not all(name in frame.position for name in names):
        if len(frame.names) != len(names):
            raise ValueError(
                f"The array has {len(frame.names)} columns, but the fit has {len(names)}: {listed(names)}."
            )
        frame.position = {name: j for j, name in enumerate(names)}
    for variable in coding:
        frame.blank(variable.name, variable.missing_labels)
    return frame


def _complete(encoder: Encoder) -> Array:
    """Which variables have no value for a missing cell, since the fit saw none."""
    layout = encoder.layout
    if layout.imputed:
        return np.zeros(len(layout.bases), bool)
    extra = np.array([basis.extra for basis in layout.bases])
    if layout.passive or "hidden" not in extra:
        return (extra == "none") & (not layout.passive)
    unused = encoder.mean[np.array([block[-1] for block in layout.blocks])] == 0
    return (unused & (extra == "hidden")) | (extra == "none")


def _weightless(frame: Frame, rows: Rows, encoder: Encoder) -> Array:
    """Which cells (crisp variables, n) hold a category that had no weight in the fit."""
    variables = [encoder.coding[j] for j in encoder.layout.crisp]
    if not any(variable.weightless for variable in variables):
        return np.zeros((len(variables), 1), bool)
    by_variable = [frame[v.name].without(v.weightless).gaps if v.weightless else None for v in variables]
    return xp.stack([np.zeros(rows.length, bool) if cells is None else cells for cells in by_variable])


def new_rows(data: Any, encoder: Encoder, unseen: str) -> Rows:
    """Rows to score. Those that the fit would have left out, or that are faulty under a trace, are not valid."""
    if unseen not in ("error", "missing"):
        raise ValueError(f"unseen must be 'error' or 'missing', not {unseen!r}.")
    layout = encoder.layout
    coding = encoder.coding
    if layout.matrices:
        return matrix_rows(data, coding, layout.missing, unseen)
    frame = frame_for(data, coding)
    rows = encode(frame, layout, coding, encoder.knots, between=not layout.imputed)
    if on_host(rows) and not layout.dense and rows.codes.min() >= 0:
        return rows
    strange = (rows.codes == UNSEEN) & ~_weightless(frame, rows, encoder)
    if unseen == "missing":
        rows = rows._replace(codes=xp.maximum(rows.codes, -1))
        return rows._replace(valid=counting_rows(gaps(layout, rows), layout))
    advice = " Pass unseen='missing' to score such cells as missing."
    missing = gaps(layout, rows._replace(codes=xp.where(rows.codes == UNSEEN, 0, rows.codes)))
    valid = counting_rows(missing, layout)
    report_unseen(frame, layout, coding, strange & valid[None, :], advice)
    if known(unforeseen := missing & _complete(encoder)[:, None] & valid[None, :]):
        j, row = np.argwhere(np.asarray(unforeseen))[0]
        raise ValueError(
            f"Column {coding[j].name!r} is missing in row {row}, and had no missing cell in the fit.{advice}"
        )
    return rows._replace(codes=xp.maximum(rows.codes, -1), valid=~unforeseen.any(0) & valid & ~strange.any(0))


def score(
    scorer: Scorer,
    encoder: Encoder,
    variables: Sequence[int],
    coefficients: Array,
    data: Any,
    unseen: str,
    partial: Any = None,
) -> Array:
    """Apply coefficients (K, p) to the given variables of new rows."""
    if coefficients.ndim != 2:
        raise ValueError("This fit is a batch of fits. Map over it with jax.vmap.")
    layout = encoder.layout
    if layout.matrices and isinstance(data, list | tuple) and len(data) == len(layout.bases) - len(layout.covariates):
        data = [data[j] for j in variables] if max(variables) < len(data) else data
    if layout.covariates:
        scored, covariates = (tuple(encoder.coding[j] for j in part) for part in (variables, layout.covariates))
        data = new_with_covariates(data, partial, scored, covariates, layout.matrices)
        variables = [*variables, *layout.covariates]
        coefficients = encoder.adjusted(coefficients)
    elif partial is not None:
        raise ValueError("The fit removed no covariates, so leave out partial=.")
    if list(variables) != list(range(len(layout.bases))):
        encoder = encoder.part(variables)
        coefficients = coefficients[layout.columns(variables)]
    centring = Centring(
        encoder.origin, encoder.mean, encoder.total, encoder.knots, encoder.layout, filling=encoder.filling
    )
    return apply(scorer, centring, new_rows(data, encoder, unseen), coefficients)
