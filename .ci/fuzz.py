"""Fuzz the file readers, with the compiled parsers under AddressSanitizer and UBSan.

Usage: python .ci/fuzz.py [CORE_SECONDS [SEED]], with mcfactor built, and GCC on Linux.

Each case is a mutated sample file, and must give a valid graph or an InputError. After a failure
the case is left in output/fuzz.
"""

import importlib.util
import os
import random
import re
import subprocess
import sys
import sysconfig
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
CASES = PROJECT / "output/fuzz"
MODULES = ("_scanner", "_parsers")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
POWERS = [2**k + step for k in (8, 16, 31, 32, 53, 63, 64) for step in (-1, 0)]
WORDS = [
    *b"0 1 2 3 4 -1 -0 1000 1001 1e3 1e308 1e999 1e-320 -800 -inf nan . e + - i".split(),
    *(b"(1+2j) () ( ) 1+ 1+i -.5e+j 1,5 0x10 # c \xff \xef\xbb\xbf \0".split()),
    *(str(number).encode() for number in POWERS),
    *(letter * count for letter in (b"9", b"0", b"1 ") for count in (15, 16, 70, 1100, 1101)),
    b"\n# the last factors stand for log_scale 512.5\n",
]


def build_and_run() -> int:
    """Compile the parsers in a scratch folder, and run this script again on them."""
    with tempfile.TemporaryDirectory() as folder:
        for module in MODULES:
            source, c_file = f"mcfactor/formats/{module}.pyx", f"{folder}/{module}.c"
            directives = "boundscheck=False,wraparound=False,cdivision=True"  # as in setup.py
            cython = [sys.executable, "-m", "cython", "-3", "-X", directives]
            subprocess.run([*cython, source, "-o", c_file], check=True, cwd=PROJECT)
            flags = ["-shared", "-fPIC", "-O1", "-g", "-I", sysconfig.get_path("include")]
            command = ["cc", *flags, *SANITIZERS, c_file, "-o", f"{folder}/{module}.so"]
            subprocess.run(command, check=True)
        runtimes = [
            subprocess.check_output(["cc", f"-print-file-name={name}"], text=True).strip()
            for name in ("libasan.so", "libstdc++.so")
        ]
        settings = {
            "SANITIZED_PARSERS": folder,
            "LD_PRELOAD": " ".join(runtimes),
            "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=2",
            "PYTHONMALLOC": "malloc",
        }
        return subprocess.run([sys.executable, *sys.argv], env=os.environ | settings).returncode


class SanitizedFinder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        package, _, module = name.rpartition(".")
        if package == "mcfactor.formats" and module in MODULES:
            file = Path(os.environ["SANITIZED_PARSERS"], f"{module}.so")
            return importlib.util.spec_from_file_location(name, file)
        return None


def mutated(content: bytes, samples: list[bytes], rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        spans = [word.span() for word in re.finditer(rb"\S+", content)] or [(0, 0)]
        start, stop = rng.choice(spans)
        place, other = rng.randint(0, len(content)), rng.choice(samples)
        before, after = content[:start], content[stop:]
        content = rng.choice(
            [
                before + rng.choice(WORDS) + after,
                before + str(rng.randrange(6)).encode() + after,
                before + after,
                content[:place] + rng.choice(WORDS) + content[place:],
                content[:place] + rng.randbytes(1) + content[place + 1 :],
                content[:place] + other[rng.randint(0, len(other)) :][: rng.choice([0, 9, 999])],
                content[:stop] + b" " + content[start:],
            ]
        )
    if rng.random() < 0.03:  # move a word across the end of the scanner's first chunk
        content = b" " * max(0, 2**16 - rng.randint(0, len(content))) + content
    return content


def fuzz(seconds: float = 600, seed: float = 0) -> None:
    sys.meta_path.insert(0, SanitizedFinder)
    import mcfactor as mc
    from mcfactor.formats import _parsers, netcdf
    from mcfactor.graph.checks import check_contents
    from mcfactor.graph.factor_graph import flat_of

    assert _parsers.__file__.startswith(os.environ["SANITIZED_PARSERS"])
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    CASES.mkdir(parents=True, exist_ok=True)
    files, rng = PROJECT / "tests/formats/files", random.Random(seed)
    pools = {
        suffix: [path.read_bytes() for path in sorted(files.glob("*" + suffix))]
        for suffix in (".uai", ".LG", ".fg", ".evid")
    }
    models = [files / "bayes_parents.uai", files / "zero_mass_unsorted.fg"]
    counts, messages, end = Counter(), set(), time.process_time() + seconds
    while time.process_time() < end:
        suffix = rng.choice(list(pools))
        case, content = (
            CASES / f"case{suffix}",
            mutated(rng.choice(pools[suffix]), pools[suffix], rng),
        )
        case.write_bytes(content)
        try:
            graph = mc.read(rng.choice(models), case) if suffix == ".evid" else mc.read(case, {})
        except mc.InputError as error:
            outcome, kind = "refused", re.sub(r"""\d+|['"].*""", "", str(error))
        else:
            netcdf._check_structure(flat_of(graph))
            check_contents(flat_of(graph))
            outcome, kind = "read", (len(graph.cardinalities), len(graph.factors))
        counts[outcome] += 1
        if (suffix, kind) not in messages and len(content) < 2000:  # a new outcome is a new sample
            messages.add((suffix, kind))
            pools[suffix] += [content] * (5 if outcome == "read" else 1)
        if counts.total() % 50_000 == 0:
            print(dict(counts), flush=True)
    print(f"no failure: {dict(counts)}, with {len(messages)} kinds of outcome")


if __name__ == "__main__":
    if "SANITIZED_PARSERS" not in os.environ:
        sys.exit(build_and_run())
    fuzz(*map(float, sys.argv[1:]))
