"""The names of centres and objects."""

import spiceypy
from spiceypy.utils.exceptions import SpiceyError

from opsim.astro.bodies import KNOWN, canonical_name
from opsim.astro.kernels import loaded
from opsim.exchange.source import Source

_CATALOGUED = {body.naif_id: body.name for body in KNOWN.values()}


def name_of_code(code: int) -> str:
    """The catalogue's name, else SPICE's, else the code itself. Kernels must be held."""
    return _CATALOGUED.get(code) or str(spiceypy.bodc2s(code)).capitalize()


def code_of_name(name: str) -> int | None:
    """The NAIF code of a name, or of a code in digits. Kernels must be held."""
    if known := KNOWN.get(canonical_name(name)):
        return known.naif_id
    if not (name.isascii() and name.isprintable()):
        return None
    try:
        return int(spiceypy.bods2c(name))
    except SpiceyError:
        return None


def center_name(source: Source, written: str) -> str:
    if canonical_name(written) in KNOWN:
        return canonical_name(written)
    with loaded(source.kernels):
        if (code := code_of_name(written)) is not None:
            return name_of_code(code)
    return written.capitalize() if written.isupper() else written


def answers_to(wanted: str | int | None, *names: str) -> bool:
    """Whether an object with these names is the one asked for. With no wish, any is."""
    return wanted is None or str(wanted).strip().casefold() in [name.casefold() for name in names]
