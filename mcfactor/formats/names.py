"""Names of dimensions that every netCDF engine can write."""

import unicodedata
from collections.abc import Collection


def storable_names(names: Collection[str]) -> list[str]:
    """Strings equal to the names, which SciPy's netCDF engine writes in Latin-1: β as ``beta``."""
    spellings = [_spelled_out(name) for name in names]
    return [
        name if spelling == name or spellings.count(spelling) > 1 else _SpelledOutInLatin1(name)
        for name, spelling in zip(names, spellings, strict=True)
    ]


class _SpelledOutInLatin1(str):
    """A name whose length and Latin-1 encoding are those of its spelling.

    SciPy writes ``len(name)`` and then ``name.encode("latin1")``, which fails at other letters.
    Results are plain xarray datasets, whose ``to_netcdf`` has no hook for names. Renaming the
    dimension itself would break ``result.sel(β=...)``.
    """

    __slots__ = ()

    def __len__(self) -> int:
        return len(_spelled_out(self))

    def encode(self, encoding: str = "utf-8", errors: str = "strict") -> bytes:
        return str.encode(_spelled_out(self) if encoding == "latin1" else self, encoding, errors)


def _spelled_out(name: str) -> str:
    return "".join(letter if ord(letter) < 256 else _spelling(letter) for letter in name)


def _spelling(letter: str) -> str:
    """A Greek letter's name, the plain form of a subscript and the like, or else the code point."""
    plain = unicodedata.normalize("NFKC", letter)
    if plain.isascii() and plain.isalnum():
        return plain
    match unicodedata.name(plain[0], "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", "SMALL", "LETTER", word]:
            return word.lower()
        case ["GREEK", "CAPITAL", "LETTER", word]:
            return word.title()
    return f"u{ord(letter):04x}"
