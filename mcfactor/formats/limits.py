"""Limits on the size of a model file. Each is checked before the memory is allocated."""

MAX_VARIABLES = 10**8
MAX_FACTORS = 10**8
MAX_ARITY = 1000
MAX_ENTRIES = 25 * 10**7
# Zeros that a file implies without listing them: in libDAI's sparse tables, and by evidence.
MAX_IMPLIED_ZEROS = 2**24

# A gzip file may always unpack to the first, and beyond that to a multiple of its own size.
FREE_UNPACKED_BYTES = 2**25
MAX_GZIP_RATIO = 100
