"""Reword the library's messages, which name Python arguments, for the controls of a panel."""

import re

_PAGE_TERMS = {
    r"\btime_limit\b": "Time limit",
    r"\bsampler='(\w+)'": r"the \1 Sampler",
    r"\blog_z_upper\b": "the upper limit",
    r"\bthe memory_limit\b": "the memory limit",
    r"\bbeyond memory_limit\b": "beyond the memory limit",
    r" or a larger (?:bond|radius)\b": "",
    r"\bresume it\b": "press Continue",
}
# Arguments and calls that no control stands for.
_PYTHON_ONLY = (
    r"(?:\b(?:memory_limit|abs_tolerance|options|checkpoint|executor)\b|\b\w+=\S+|\b\w+\(graph\))"
)


def in_page_terms(message: str) -> str:
    """Name controls in place of arguments, and drop advice that needs Python."""
    for pattern, term in _PAGE_TERMS.items():
        message = re.sub(pattern, term, message)
    message = " ".join(map(_usable_part, re.split(r"(?<=\.) (?=[A-Z])", message)))
    return _as_sentence(message)


def cause_of(message: str) -> str:
    """Return a message without the advice that follows its first colon."""
    return in_page_terms(message.partition(": ")[0])


def _usable_part(sentence: str) -> str:
    cause, *rest = re.split(r"([:;] )", sentence.removesuffix("."), maxsplit=1)
    if not rest:
        return sentence
    separator, advice = rest
    options = [re.sub(f" or {_PYTHON_ONLY}$", "", each) for each in advice.split(", or ")]
    usable = ", or ".join(each for each in options if not re.search(_PYTHON_ONLY, each))
    return f"{cause}{separator}{usable}." if usable else f"{cause}."


def _as_sentence(message: str) -> str:
    return message if message.endswith(".") or not message else f"{message}."
