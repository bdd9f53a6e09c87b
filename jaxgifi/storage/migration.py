"""A document of format 1, which named classes and their fields, as one of format 2. It uses no class of today's."""

from typing import Any

_KINDS = {
    "OrthogonalGCCA": "orthogonal_gcca",
    "Dimensions": "kpl_dimensions",
    "Scaled": "primals",
    "PermutationTest": "permutation_test",
}
_NAMES = {
    "moments": "cross_products",
    "shared": "passive_cross_products",
    "_coefficients": "score_coefficients",
    "_plain": "correctable",
    "_slopes": "regression_on_variates",
    "_values": "block_eigenvalues",
    "_vectors": "block_eigenvectors",
    "matrices": "sets_are_matrices",
    "counted": "total_is_known",
    "kind": "basis",
    "extra": "missing_column",
}


def _renamed(fields: dict[str, Any], **more: str) -> dict[str, Any]:
    return {(_NAMES | more).get(name, name.lstrip("_")): from_version_1(value) for name, value in fields.items()}


def _columns(fields: dict[str, Any]) -> dict[str, Any]:
    """Take what describes the columns out of the fields of a Table or an Encoder."""
    layout = fields.pop("layout")["fields"]
    triples = zip(fields.pop("coding"), layout.pop("bases"), fields.pop("knots"), strict=True)
    variables = [
        _renamed(variable["fields"] | basis["fields"]) | {"knots": knots} for variable, basis, knots in triples
    ]
    centring = {name: fields.pop(name) for name in ("origin", "mean", "total") if name in fields}
    return _renamed(layout) | {"variables": variables} | centring


def from_version_1(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "items" in value:
        return {"named": value["items"]}
    cls = value["class"]
    fields = value["fields"]
    document = {"kind": _KINDS.get(cls, cls.lower())}
    if cls == "Table" or "_encoder" in fields:
        document["columns"] = _columns(fields if cls == "Table" else fields.pop("_encoder")["fields"])
    return document | _renamed(fields, _weights="variate_weights" if cls == "CCA" else "projected_centroids")
