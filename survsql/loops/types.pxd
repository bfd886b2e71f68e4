# The loops' types, under names that mypy can read too. Every array is contiguous, and one that a
# loop writes to has a name that ends in Out. NumPy's booleans are read as bytes.

from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef Py_ssize_t Index
ctypedef int64_t Key

ctypedef const double[::1] Floats
ctypedef const double[:, ::1] Matrix
ctypedef const int64_t[::1] Ints
ctypedef const int32_t[::1] SmallInts
ctypedef const uint8_t[::1] Flags

ctypedef double[::1] FloatsOut
ctypedef double[:, ::1] MatrixOut
ctypedef int64_t[::1] IntsOut
ctypedef int32_t[::1] SmallIntsOut
ctypedef uint8_t[::1] FlagsOut

ctypedef const uint8_t[:, ::1] Bytes
ctypedef uint8_t[:, ::1] BytesOut

ctypedef fused FlagsOrIntsOut:
    FlagsOut
    IntsOut

ctypedef fused SumsOut:
    FloatsOut
    SmallIntsOut
