"""Read words and numbers from a stream of text, with their line numbers.

`what` describes the word that is due, for the error message. A ``{}`` in it stands for `which`,
so that no text is built until it is needed.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport INFINITY, floor, isinf
from libc.stdint cimport int64_t

import numpy as np

from mcfactor.errors import InputError

cdef enum:
    CHUNK = 65536
    LONGEST_KEPT_COMMENT = 200
    LONGEST_SHOWN = 30
    EXACT_DIGITS = 15


cdef inline bint is_blank(unsigned char letter) noexcept:
    return letter == c" " or c"\t" <= letter <= c"\r"


cdef inline bint is_digit(char letter) noexcept:
    return c"0" <= letter <= c"9"


cdef inline bint is_sign(char letter) noexcept:
    return letter == c"+" or letter == c"-"


cdef inline bint is_imaginary_unit(char letter) noexcept:
    return letter in b"ijIJ"


cdef inline bint parse_short_decimal(const char* start, char** stop, double* value) noexcept:
    """The quick case of few digits and no exponent: one exact double over another rounds right."""
    cdef int64_t digits = 0, divisor = 1
    cdef int count = 0
    cdef bint after_point = False
    while count <= EXACT_DIGITS:
        if is_digit(start[0]):
            digits = 10 * digits + (start[0] - c"0")
            divisor *= 10 if after_point else 1
            count += 1
        elif start[0] == c"." and not after_point:
            after_point = True
        else:
            stop[0], value[0] = <char*> start, <double> digits / <double> divisor
            return start[0] not in b"eE"
        start += 1
    return False


cdef class Column:
    """An array that grows with what a file holds, never with what its header claims."""

    def __cinit__(self):
        self.data = bytearray()

    cdef char* grow(self, Py_ssize_t size) except NULL:
        """Add `size` bytes, unset, and give their address, which holds until the next call."""
        self.used += size
        if self.used > len(self.data):
            PyByteArray_Resize(self.data, self.used + self.used // 4)
        return PyByteArray_AS_STRING(self.data) + self.used - size

    cdef int append(self, int64_t value) except -1:
        (<int64_t*> self.grow(sizeof(int64_t)))[0] = value
        return 0

    def array(self, dtype=np.int64):
        del self.data[self.used:]
        return np.frombuffer(self.data, dtype)


cdef class Scanner:
    """A tokeniser: words are separated by blanks. `read(size)` gives more text.

    A comment starts at any ``#``, or at a ``c`` that opens a line, as in UAI 2016.
    """

    def __init__(self, str name, read):
        self.name = name
        self.read = read
        self.line = self.cursor_line = 1
        self.comment = bytearray()

    @property
    def last_comment(self):
        return self.comment.decode(errors="replace").strip()

    def located(self, str message, line=None):
        return f"{self.name}, line {line or self.line}: {message}"

    def error(self, str message, line=None):
        return InputError(self.located(message, line))

    def word(self):
        """The next word, or None at the end."""
        return self.text[:self.length].decode(errors="replace") if self.advance() else None

    def has_more(self):
        return bool(self.skip_blanks())

    cdef int refill(self) except -1:
        self.chunk = self.read(CHUNK).encode()
        self.cursor = self.chunk
        self.end = self.cursor + len(self.chunk)
        return self.cursor < self.end

    cdef int skip_blanks(self) except -1:
        """Move to the start of the next word, and say whether there is one."""
        cdef bint in_comment = False
        cdef int64_t line_with_word = self.line if self.length else 0
        cdef unsigned char letter
        while self.cursor < self.end or self.refill():
            letter = self.cursor[0]
            if letter == c"\n":
                self.cursor_line += 1
                in_comment = False
            elif in_comment:
                if len(self.comment) < LONGEST_KEPT_COMMENT:
                    self.comment.append(letter)
            elif letter == c"#" or (letter == c"c" and self.cursor_line > line_with_word):
                in_comment = True
                PyByteArray_Resize(self.comment, 0)
            elif not is_blank(letter):
                return True
            self.cursor += 1
        return False

    cdef int advance(self) except -1:
        """Take the next word, and say whether there was one."""
        if not self.skip_blanks():
            return False
        self.line = self.cursor_line
        self.length = 0
        while self.cursor < self.end or self.refill():
            if is_blank(self.cursor[0]) or self.cursor[0] == c"#":
                break
            if self.length == LONGEST_WORD:
                raise self.error(f"a word is longer than the limit of {LONGEST_WORD} characters")
            self.text[self.length] = self.cursor[0]
            self.length += 1
            self.cursor += 1
        self.text[self.length] = 0
        return True

    cdef int require(self, str what, int64_t which) except -1:
        if not self.advance():
            raise self.error(f"the file ends before {what.format(which)}")
        return 0

    cdef object unexpected(self, str what, int64_t which, str needs):
        word = self.text[:self.length].decode(errors="replace")
        shown = word if len(word) <= LONGEST_SHOWN else word[:LONGEST_SHOWN] + "..."
        message = f"{what.format(which)} must be {needs}, not {shown!r}"
        if "," in word:
            message += "; write a point for a decimal comma, and separate numbers with spaces"
        return self.error(message)

    cdef const char* parse_part(self, const char* start, double* value) except NULL:
        """Parse a real number, or the sign before a bare i; give its end, or `start` if none."""
        cdef const char* digits = start + is_sign(start[0])
        cdef char* stop
        if is_imaginary_unit(digits[0]):
            value[0] = -1 if start[0] == c"-" else 1
            return digits
        if not is_digit(digits[digits[0] == c"."]):
            return start
        if parse_short_decimal(digits, &stop, value):
            value[0] *= -1 if start[0] == c"-" else 1
            return stop
        value[0] = PyOS_string_to_double(start, &stop, NULL)
        while digits[0] in b"0.":
            digits += 1
        if isinf(value[0]) or (value[0] == 0 and is_digit(digits[0])):
            shown = start[:min(stop - start, LONGEST_SHOWN)].decode()
            raise self.error(f"{shown} is beyond the range of a double")
        return stop

    cdef int parse_number(self, double* parts) except -1:
        """Say whether the word is a, bi or a+bi, perhaps in brackets, and store a and b."""
        cdef bint bracketed = self.text[0] == c"(" and self.text[self.length - 1] == c")"
        cdef const char* start = self.text + bracketed
        cdef const char* end = self.text + self.length - bracketed
        cdef const char* stop = self.parse_part(start, &parts[0])
        parts[1] = 0
        if stop == end:
            return stop > start
        if stop > start and is_sign(stop[0]):
            stop = self.parse_part(stop, &parts[1])
        else:
            parts[0], parts[1] = 0, parts[0]
        return stop + 1 == end and is_imaginary_unit(stop[0])

    cdef int number(self, str what, int64_t which, double* parts) except -1:
        """Take a real or complex number, as its two parts."""
        self.require(what, which)
        if not self.parse_number(parts):
            raise self.unexpected(what, which, "a finite number such as 0.5, -2e-3 or 1+2j")
        return 0

    cdef int logarithm(self, str what, int64_t which, double* parts) except -1:
        """Take a number as `number` does, or -inf."""
        self.require(what, which)
        if not self.parse_number(parts):
            if self.text[:self.length].lower() not in (b"-inf", b"-infinity"):
                raise self.unexpected(what, which, "a logarithm such as 0.5, -2e3 or -inf")
            parts[0], parts[1] = -INFINITY, 0
        return 0

    cpdef int64_t integer(self, str what, int64_t which, int64_t low, int64_t high) except -1:
        """Take a whole number from `low` to `high`, where 0 <= low and high < 2^53."""
        cdef double[2] parts = [0, 0]
        cdef int place = 0
        self.require(what, which)
        while is_digit(self.text[place]):
            parts[0] = 10 * parts[0] + (self.text[place] - c"0")
            place += 1
        if place == self.length or self.parse_number(parts):
            if low <= parts[0] <= high and parts[0] == floor(parts[0]) and parts[1] == 0:
                return <int64_t> parts[0]
        needs = f"{low}" if low == high else f"a whole number from {low} to {high}"
        raise self.unexpected(what, which, needs)
