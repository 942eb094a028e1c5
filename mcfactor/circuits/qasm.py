"""Load an OpenQASM 2 or 3 file through Qiskit, within limits."""

import io
import re
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from mcfactor.circuits.gates import MAX_GATES, MAX_MATRIX_QUBITS
from mcfactor.errors import InputError, import_optional
from mcfactor.formats.paths import printable
from mcfactor.formats.streams import opened_text

MAX_BITS = 10**5
MAX_BROADCAST = 2 * 10**6
MAX_CHARACTERS = 2**26
MAX_INCLUDES = 100
MAX_CONTROLS = 1000

_BRACKETED = re.compile(r"\b(?:([qc])reg\s+)?(\w+)\s*\[\s*(\d+)", re.ASCII)
_COMMENT_OR_STRING = re.compile(r'//.*|/\*(?s:.*?)(?:\*/|\Z)|(".*?")')
_DECLARED = re.compile(r"\b(?:gate|[qc]reg)\s+(\w+)")
# Qiskit has its own standard libraries.
_INCLUDE = re.compile(r"""\binclude\s*["'](?!(?:qelib1|stdgates)\.inc["'])([^"'\n\0]+)["']\s*;""")
_VERSION = re.compile(r"\s*OPENQASM\s+(\d+)")
_ONLY_IN_VERSION_3 = re.compile(r"\bstdgates\.inc|(?:^|;)\s*qubit(?:\s*\[|\s+\w+\s*;)")
_DECLARATION_3 = re.compile(
    r"\b(?:(qu)?bit\s*\[([^][]*)\]\s*(\w+)|([qc])reg\s+(\w+)\s*\[([^][]*)\])"
)
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{}]*\{([^{}]*)\}")
_CONTROL_COUNT = re.compile(r"\b(?:neg)?ctrl\s*\(([^@;]*)\)\s*@")
_POWER_OPERANDS = re.compile(r"\bpow\s*\([^;]*\)([^();]*);")
_PHYSICAL_QUBIT = re.compile(r"\$(\d+)")
_GATE_BODY = re.compile(r"\{[^{}]*\}")
_WHOLE_REGISTER = re.compile(r"\b(\w+)\s*(?:[,;]|->)")


def load_qasm(path: Path) -> Any:
    name, program = printable(path), _with_includes(path)
    version = _VERSION.match(program)
    is_version_3 = version[1] == "3" if version else _ONLY_IN_VERSION_3.search(program)
    return _load_version_3(program, name) if is_version_3 else _load_version_2(program, name)


def _load_version_2(program: str, name: str) -> Any:
    qasm2 = import_optional("qiskit.qasm2", "qiskit")
    _check_sizes(program, name)
    # Qiskit would put its own gate in the place of a file's gate of that name, whatever it does.
    declared = set(_DECLARED.findall(program))
    standard = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in declared]
    try:
        return qasm2.loads(
            program,
            include_path=(),
            custom_instructions=standard,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the parser's panics are no Exceptions
        message = printable(getattr(error, "message", error))
    # Qiskit's own message is kept whole, as that is what users can search for.
    if located := re.fullmatch(r"<input>(:(\d+),.*)", message):
        raise InputError(f"{name}{located[1]} (line {located[2]})")
    raise InputError(f"{name}: {message}")


def _load_version_3(program: str, name: str) -> Any:
    importer = import_optional("qiskit_qasm3_import", "qiskit-qasm3-import")
    _check_sizes(_with_version_2_registers(program, name), name)
    _check_gates(program, name)
    try:
        with redirect_stderr(io.StringIO()):  # the parser prints its errors as well
            return importer.parse(program)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Qiskit's panics are no Exceptions
        raise InputError(f"{name}{_version_3_error(error)} (OpenQASM 3)") from None


def _version_3_error(error: BaseException) -> str:
    """The line, if it is known, and the cause. A syntax error has no message of its own."""
    causes = getattr(error.__cause__, "args", ())
    if token := next((e.offendingToken for e in causes if hasattr(e, "offendingToken")), None):
        return f", line {token.line}: unexpected {token.text[:30]!r}"
    message = printable(getattr(error, "message", error)) or "it cannot be parsed"
    located = re.fullmatch(r"L?(\d+)(?:,|:C)\d+: (.*)", message)
    return f", line {located[1]}: {located[2]}" if located else f": {message}"


def _with_version_2_registers(program: str, name: str) -> str:
    """The program with ``qubit[n] q`` as ``qreg q[n]`` and ``$n`` as ``q[n]``, for the limits."""

    def register(match: re.Match[str]) -> str:
        size = (match[2] or match[6] or "").strip().replace("_", "")
        if not (size.isascii() and size.isdecimal()):
            raise _error_at(match, name, "a register's size must be a plain number")
        kind = match[4] or ("q" if match[1] else "c")
        return f"{kind}reg {match[3] or match[5]}[{size}]" + "\n" * match[0].count("\n")

    return _PHYSICAL_QUBIT.sub(r" q[\1]", _DECLARATION_3.sub(register, program))


def _check_gates(program: str, name: str) -> None:
    """Refuse huge definitions, controls and powers, which the OpenQASM 3 importer would expand."""
    sizes: dict[str, int] = {}
    for match in _DEFINITION.finditer(program):
        nested = sum(sizes.get(word, 0) for word in re.findall(r"\w+", match[2]))
        sizes[match[1]] = match[2].count(";") + nested
        if sizes[match[1]] > MAX_GATES:
            raise _error_at(match, name, f"a gate expands past the limit of {MAX_GATES:,} gates")
    for match in _CONTROL_COUNT.finditer(program):
        if not match[1].strip().isdecimal() or float(match[1]) > MAX_CONTROLS:
            raise _error_at(match, name, f"ctrl needs a plain number, of at most {MAX_CONTROLS:,}")
    for match in _POWER_OPERANDS.finditer(program):
        if match[1].count(",") >= MAX_MATRIX_QUBITS:
            raise _error_at(match, name, f"pow is limited to {MAX_MATRIX_QUBITS} qubits")


def _error_at(match: re.Match[str], name: str, message: str) -> InputError:
    line = match.string.count("\n", 0, match.start()) + 1
    return InputError(f"{name}, line {line}: {message}")


def _with_includes(path: Path) -> str:
    """The program with each included file on its ``include``'s line, so line numbers stay.

    Qiskit's own inclusion fails at a gate's parameters, and would pass the limits by.
    """
    program = _program(path, MAX_CHARACTERS)
    for _ in range(MAX_INCLUDES + 1):
        if not (match := _INCLUDE.search(program)):
            return program
        included = _program(path.parent / match[1], MAX_CHARACTERS - len(program))
        program = program[: match.start()] + included.replace("\n", " ") + program[match.end() :]
    raise InputError(f"{printable(path)} is past the limit of {MAX_INCLUDES} includes")


def _program(path: Path, room: int) -> str:
    """The text without its comments, line for line."""
    with opened_text(path) as text:
        program = text.read(room + 1).replace("\N{NO-BREAK SPACE}", " ")  # as web pages give
    if len(program) > room:
        raise InputError(f"{printable(path)} is past the limit of {MAX_CHARACTERS:,} characters")
    return _COMMENT_OR_STRING.sub(lambda found: found[1] or _blanked(found[0]), program)


def _blanked(comment: str) -> str:
    return " " + "\n" * comment.count("\n")


def _check_sizes(program: str, name: str) -> None:
    """Refuse huge registers and indices: Qiskit would allocate them, or panic."""
    sizes: dict[str, float] = {}
    bits = {"q": 0.0, "c": 0.0}
    for match in _BRACKETED.finditer(program):
        kind, register, number = match[1], match[2], float(match[3])
        if kind:
            bits[kind] += number
            sizes[register] = number if kind == "q" else 0
        if max(number, *bits.values()) > MAX_BITS:
            raise _error_at(match, name, f"registers pass the limit of {MAX_BITS:,} bits")
    whole_registers = _WHOLE_REGISTER.findall(_GATE_BODY.sub("", program))
    if sum(sizes.get(register, 0) for register in whole_registers) > MAX_BROADCAST:
        raise InputError(
            f"{name}: operations on whole registers pass the limit of {MAX_BROADCAST:,} qubits"
        )
