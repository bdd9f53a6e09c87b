"""Help that stands alone. An argument is described once, and written out wherever a docstring says "As in `other`"."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from jaxgifi.methods.posing.registry import METHODS

_ARGS = re.compile(r"^Args:\n((?:    .*(?:\n|\Z))+)", re.MULTILINE)
_ENTRY = re.compile(r"^    (\w+(?:, \w+)*): (.*(?:\n        .*)*)", re.MULTILINE)
_REFERENCE = re.compile(r"As in `([\w.]+)`\.\s*(.*)")
_LATER_SECTIONS = ("Args", "Attributes", "Returns", "Raises", "See also", "Example", "References")

_MODES = {
    "category": '"category" makes them one more category.',
    "passive": '"passive" leaves them out of the loss.',
    "drop": '"drop" leaves out their rows.',
    "impute": '"impute" fills them from the fit\'s dimensions, as `impute` does.',
}
_DEFAULT_LEVELS = {
    "burt mca joint_ca kpl primals homals": "By default a column is categories.",
    "mcca mcca_loss cca rgcca pairwise orthogonal_gcca": "By default fractions are numeric, and all else nominal.",
    "famd mfa impute describe_groups": "By default numbers are numeric, and all else nominal.",
    "princals overals morals aspect lineals": (
        "By default ordered categoricals, codes and whole numbers with up to 100 values are ordinal, other numbers are "
        "monotone splines, and all else is nominal."
    ),
}
_RAISES = (
    "ValueError: If the data cannot be analysed as asked. The message names the column or argument, and the remedy.",
    "TypeError: If the data or an argument is of a kind that it does not take.",
)
_USUAL = {
    "data": "Rows with the fit's columns, in any order, or its sets.",
    "unseen": 'For a category that the fit has not seen, "error" raises, and "missing" scores it as a missing cell.',
    "partial": "The rows' covariates, if the fit removed any that they do not have by name.",
    "scores": "An array or DataFrame (n, ndim), as `transform` gives.",
    "dim": "The dimension, counted from 0.",
    "dims": "The dimensions, counted from 0.",
    "n_components": "The number of dimensions.",
}


def _arguments(doc: str) -> dict[str, str]:
    section = _ARGS.search(doc)
    entries = _ENTRY.findall(section[1]) if section else []
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def with_section(doc: str, title: str, entries: list[str]) -> str:
    """Return `doc` with one more section, in its usual place."""
    indents = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    lines = [textwrap.fill(entry, 116, break_on_hyphens=False, **indents) for entry in entries]  # type: ignore[arg-type]
    later = "|".join(_LATER_SECTIONS[_LATER_SECTIONS.index(title) + 1 :])
    place = match.start() if (match := re.search(rf"^({later}):$", doc, re.MULTILINE)) else len(doc)
    return f"{doc[:place].rstrip()}\n\n{title}:\n" + "\n".join(lines) + f"\n\n{doc[place:]}"


def _description(name: str, documented: Any, namespace: Mapping[str, Any]) -> str | None:
    text = _arguments(inspect.getdoc(documented) or "").get(name)
    if text is None or not (reference := _REFERENCE.fullmatch(text)):
        return text
    source = namespace[reference[1].rpartition(".")[2]]
    original = _description(name, source, namespace) or _description("data", source, namespace) or ""
    for sentence in _DEFAULT_LEVELS.values() if name == "levels" else ():
        original = original.removesuffix(f" {sentence}")
    return f"{original} {reference[2]}".strip()


def _for_method(method: str, name: str, text: str) -> str:
    """Return the description of an argument whose values depend on the method."""
    if name == "missing" and method in METHODS:
        return " ".join(["What to do with missing cells.", *map(_MODES.__getitem__, METHODS[method].missing_modes)])
    defaults = [sentence for methods, sentence in _DEFAULT_LEVELS.items() if method in methods.split()]
    return f"{text} {defaults[0]}" if name == "levels" and defaults and "default" not in text else text


def write_out(documented: Any, namespace: Mapping[str, Any], like: Callable[..., Any] | None = None) -> None:
    """Describe every argument in full, in the docstring of a function or class. One that it lacks is as in `like`."""
    if not documented.__doc__:
        return
    doc = inspect.cleandoc(documented.__doc__) + "\n"
    entries: dict[str, list[str]] = {}
    for name in inspect.signature(documented).parameters:
        text = _description(name, documented, namespace) or (like and _description(name, like, namespace))
        if text := text or _USUAL.get(name):
            entries.setdefault(_for_method(documented.__name__, name, text), []).append(name)
    if entries:
        doc = with_section(
            _ARGS.sub("", doc), "Args", [f"{', '.join(names)}: {text}" for text, names in entries.items()]
        )
    if documented.__name__ in METHODS and inspect.isfunction(documented) and "\nRaises:" not in doc:
        doc = with_section(doc, "Raises", list(_RAISES))
    documented.__doc__ = doc


def write_out_methods(classes: list[type], namespace: Mapping[str, Any]) -> None:
    """The same for the public methods of classes, in which `transform` is the class's own."""
    done = set()
    for cls in classes:
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        for name, member in members.items():
            if inspect.isfunction(member) and not name.startswith("_") and member not in done:
                write_out(member, {**members, **namespace})
                done.add(member)
