"""Reads Fortran text data into blocks.

Nothing here raises: what cannot be read becomes NaN, and the caller, who knows whether that value
matters, finds the place again and words the message.
"""
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memchr, memset


cdef extern from "digits.h" nogil:
    bint packed_digits(const uint8_t *end, int64_t width, int64_t decimals, double *whole)

cdef enum:
    LANES = 64
    MOST_DIGITS = 40  # more cannot change a double, but for a rounding tie

# Columns of the table of fields.
cdef enum:
    LINE, START, WIDTH, DECIMALS, SCALE, BLANK_IS_ZERO, IS_INTEGER, TARGET

# Flags, as in hlogit/formats/scanning.py.
cdef enum:
    CUT = 1      # the field's edge runs through a number
    SPLIT = 2    # blanks stand between its digits
    ABSENT = 4   # it is blank, or the line ends before it
    SURPLUS = 8  # free format: values are left over after it
    POINT = 16   # it is a lone point, which elsewhere marks a missing value

cdef double[23] POWERS = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13,
                          1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22]


cdef inline bint is_digit(uint8_t c) noexcept nogil:
    return 48 <= c <= 57


cdef inline bint is_numeric(uint8_t c) noexcept nogil:
    return is_digit(c) or c == b"."


cdef inline bint is_sign(uint8_t c) noexcept nogil:
    return c == b"-" or c == b"+"


cdef inline bint quick_number(const uint8_t *text, int64_t size, double *value) noexcept nogil:
    """Read blanks, a sign and up to 15 digits around a point; return False for anything else."""
    cdef int64_t i = 0, first, point
    cdef uint64_t digits = 0
    cdef bint negative
    while i < size and text[i] == b" ":
        i += 1
    if i == size:
        return False
    negative = text[i] == b"-"
    i += negative
    if not 2 <= size - i <= 16:
        return False
    while i < size and is_digit(text[i]):
        digits = digits * 10 + (text[i] - 48)
        i += 1
    if i == size or text[i] != b".":
        return False
    first = i + 1
    for point in range(first, size):
        if not is_digit(text[point]):
            return False
        digits = digits * 10 + (text[point] - 48)
    value[0] = (<double> <int64_t> digits / POWERS[size - first]) * (1 - 2 * negative)
    return True


cdef inline bint plain_field(const uint8_t *text, int64_t size, int64_t before, int64_t decimals,
                             double *value) noexcept nogil:
    """As `quick_number`, knowing where the point should be. `before` bytes precede the text."""
    cdef int64_t width = size
    while width > 8 and text[size - width] == b" ":
        width -= 1
    if 1 <= decimals <= 6 and 1 <= width <= 8 <= before + size and packed_digits(
            text + size, width, decimals, value):
        value[0] /= POWERS[decimals]
        return True
    return quick_number(text, size, value)


cdef double number(const uint8_t *text, int64_t size, int64_t decimals, int64_t scale,
                   bint blank_is_zero, bint is_integer, uint8_t *flags) noexcept nogil:
    """Any number that Fortran reads, correctly rounded."""
    cdef char[MOST_DIGITS + 32] digits
    cdef int64_t i = 0, count = 0, power = 0, exponent = 0, exponent_sign = 1, exponent_digits = 0
    cdef uint64_t whole = 0
    cdef bint negative, point = False, seen = False, gap = False, in_exponent = False
    cdef bint sign_allowed = False
    cdef uint8_t c
    cdef double value
    while i < size and text[i] == b" ":
        i += 1
    if i == size:
        flags[0] |= ABSENT
        return 0.0
    negative = text[i] == b"-"
    i += is_sign(text[i])

    while i < size:
        c = text[i]
        i += 1
        if c == b" ":
            if not blank_is_zero:
                gap = (seen or point) and not (in_exponent and exponent_digits == 0)
                continue
            c = 48
        if gap:
            flags[0] |= SPLIT
        if in_exponent:
            if is_digit(c):
                exponent = min(exponent * 10 + (c - 48), 99999)
                exponent_digits += 1
            elif is_sign(c) and sign_allowed:
                exponent_sign = -1 if c == b"-" else 1
            else:
                return NAN
            sign_allowed = False
        elif is_digit(c):
            seen = True
            if count == MOST_DIGITS:
                power += not point
                continue
            if count or c != 48:
                digits[count] = <char> c
                count += 1
                whole = whole * 10 + (c - 48)
            power -= point
        elif is_integer:
            return NAN
        elif c == b"." and not point:
            point = True
        elif is_sign(c) and seen:
            in_exponent, exponent_sign = True, -1 if c == b"-" else 1
        elif (c | 32) in b"edq" and seen:
            in_exponent = sign_allowed = True
        else:
            return NAN
    if not (seen or point) or (in_exponent and exponent_digits == 0):
        return NAN

    if not seen:
        flags[0] |= POINT
    if not is_integer:
        power += exponent_sign * exponent if in_exponent else -scale
        power -= 0 if point else decimals
    if count == 0:
        value = 0.0
    elif count <= 15 and -22 <= power <= 22:
        value = <double> whole * POWERS[power] if power >= 0 else <double> whole / POWERS[-power]
    else:
        snprintf(&digits[count], 32, "e%lld", <long long> power)  # no point, so no locale
        value = strtod(digits, NULL)
    return -value if negative else value


cdef bint cuts_a_number(const uint8_t *line, int64_t size, int64_t edge,
                        int64_t next_end) noexcept nogil:
    """Whether the text on both sides of `edge` is plainly one number.

    Fields may touch, but then the right one is full, up to `next_end`; that is 0 if there is no
    field on one side.
    """
    cdef int64_t first = edge, last = edge, points = 0
    while first > 0 and edge - first < MOST_DIGITS and is_numeric(line[first - 1]):
        first -= 1
        points += line[first] == b"."
    while last < size and last - edge < MOST_DIGITS and is_numeric(line[last]):
        points += line[last] == b"."
        last += 1
    if first > 0 and is_sign(line[first - 1]):
        first -= 1
    if first == edge or points > 1:
        return False
    if next_end:
        return last < next_end and (last == size or line[last] == b" ")
    if points == 1:
        return first == 0 or line[first - 1] == b" " or is_sign(line[first])
    # Digits alone may be several fields that touch, so they must be short and stand free.
    return last - first <= 6 and first > 0 and line[first - 1] == b" " and (
        last == size or line[last] == b" ")


cdef inline int64_t line_end(const uint8_t *text, int64_t start, int64_t size) noexcept nogil:
    cdef const uint8_t *found = <const uint8_t *> memchr(text + start, 10, size - start)
    return found - text if found != NULL else size


cdef inline bint is_blank(const uint8_t *text, int64_t start, int64_t end) noexcept nogil:
    while start < end and text[start] <= 32:
        start += 1
    return start == end


def find_records(const uint8_t[::1] text, int64_t lines_each, bint skip_blank,
                 int64_t[::1] starts, int64_t[::1] lines):
    """Note where records of `lines_each` whole lines begin, until `starts` is full.

    Return their count; one entry more says where the text goes on.
    """
    cdef int64_t size = text.shape[0], at = 0, line = 0, count = 0, end, seen
    cdef const uint8_t *first = &text[0] if size else NULL
    with nogil:
        while True:
            while skip_blank and at < size:
                end = line_end(first, at, size)
                if end == size or not is_blank(first, at, end):
                    break
                at, line = end + 1, line + 1
            starts[count], lines[count] = at, line
            if count + 1 == starts.shape[0]:
                break
            seen = 0
            while seen < lines_each and at < size:
                at = line_end(first, at, size) + 1
                seen += at <= size
            if seen < lines_each:
                break
            line += lines_each
            count += 1
    return count


def scan_fixed(const uint8_t[::1] text, const int64_t[::1] starts, const int64_t[:, ::1] fields,
               const int64_t[:, ::1] edges, double[:, :, ::1] values, uint8_t[:, :, ::1] flags):
    """Read the records that begin at `starts` into (blocks, targets, LANES).

    `fields` is in the order of lines. For each, `edges` has whether its left edge is to be
    checked, and where a field ends that touches its right edge.
    """
    cdef int64_t size = text.shape[0], at = 0
    cdef int64_t record, f, end, length, line, start, stop, block, lane
    cdef const uint8_t *first = &text[0] if size else NULL
    cdef const uint8_t *row
    cdef const int64_t *field
    cdef uint8_t flag
    cdef double value = 0
    with nogil:
        for record in range(starts.shape[0]):
            block, lane = record // LANES, record % LANES
            end, line, length, row = starts[record] - 1, -1, 0, first
            for f in range(fields.shape[0]):
                field = &fields[f, 0]
                while line < field[LINE]:
                    at = min(end + 1, size)
                    end = line_end(first, at, size)
                    row, length, line = first + at, end - at, line + 1
                    length -= length > 0 and row[length - 1] == 13
                start = min(field[START], length)
                stop = min(field[START] + field[WIDTH], length)
                flag = 0
                if field[SCALE] or field[IS_INTEGER] or not plain_field(
                        row + start, stop - start, at + start, field[DECIMALS], &value):
                    value = number(row + start, stop - start, field[DECIMALS], field[SCALE],
                                   field[BLANK_IS_ZERO], field[IS_INTEGER], &flag)
                if stop < length and is_numeric(row[stop]) and cuts_a_number(
                        row, length, stop, edges[f, 1]):
                    flag |= CUT
                if edges[f, 0] and start < length and is_numeric(row[start]) and cuts_a_number(
                        row, length, start, 0):
                    flag |= CUT
                values[block, field[TARGET], lane] = value
                if flag:
                    flags[block, field[TARGET], lane] = flag


cdef struct Cursor:
    const uint8_t *text
    int64_t size, at, line
    int64_t start, stop   # the current value's text
    int64_t repeats       # how many more times it counts
    bint after_value      # so that the next comma is no empty value


cdef Cursor cursor_on(const uint8_t[::1] text):
    cdef Cursor c
    memset(&c, 0, sizeof(c))
    c.size = text.shape[0]
    if c.size:
        c.text = &text[0]
    return c


cdef inline bint is_comma(uint8_t c) noexcept nogil:
    return c == b"," or c == b";"


cdef bint next_value(Cursor *c, bint across_lines) noexcept nogil:
    """Move to the next list-directed value. An empty one has start == stop."""
    cdef int64_t i, count = 0
    cdef uint8_t here
    if c.repeats:
        c.repeats -= 1
        return True
    while True:
        if c.at == c.size or (c.text[c.at] == 10 and not across_lines):
            return False
        here = c.text[c.at]
        if is_comma(here) and not c.after_value:
            c.start = c.stop = c.at
            c.at += 1
            return True
        if here > 32 and not is_comma(here):
            break
        c.after_value = c.after_value and not is_comma(here)
        c.line += here == 10
        c.at += 1
    c.start = c.at
    while c.at < c.size and c.text[c.at] > 32 and not is_comma(c.text[c.at]):
        c.at += 1
    c.stop, c.after_value = c.at, True
    i = c.start
    while i < c.stop and i - c.start < 9 and is_digit(c.text[i]):
        count = count * 10 + (c.text[i] - 48)
        i += 1
    if count and i < c.stop and c.text[i] == b"*":
        c.start, c.repeats = i + 1, count - 1
    return True


cdef inline void skip_blanks(Cursor *c) noexcept nogil:
    while c.at < c.size and c.text[c.at] <= 32:
        c.line += c.text[c.at] == 10
        c.at += 1


cdef inline void next_line(Cursor *c) noexcept nogil:
    c.at, c.line = min(line_end(c.text, c.at, c.size) + 1, c.size), c.line + 1
    c.repeats, c.after_value = 0, False


def find_free_records(const uint8_t[::1] text, const int64_t[::1] counts, int64_t[::1] starts,
                      int64_t[::1] lines):
    """As `find_records`, for records of several list-directed READs of `counts` values."""
    cdef Cursor c = cursor_on(text)
    cdef int64_t count = 0, read, missing = 0
    with nogil:
        while True:
            skip_blanks(&c)
            starts[count], lines[count] = c.at, c.line
            if count + 1 == starts.shape[0]:
                break
            for read in range(counts.shape[0]):
                missing = counts[read]
                while missing and next_value(&c, True):
                    missing -= 1
                if missing:
                    break
                next_line(&c)
            if missing:
                break
            count += 1
    return count


def scan_free(const uint8_t[::1] text, const int64_t[::1] starts, const int64_t[::1] counts,
              const int64_t[::1] optional, const int64_t[::1] targets, double[:, :, ::1] values,
              uint8_t[:, :, ::1] flags, int64_t[:, ::1] places=None):
    """Read the records that `find_free_records` found into (blocks, targets, LANES).

    After its counts[r] values, READ r takes up to optional[r] more from the line that it is on.
    `places` receives the line, start and stop of each target in the last record.
    """
    cdef Cursor c = cursor_on(text)
    cdef int64_t record, read, i, item, target = 0, first_line = 0, block, lane
    cdef uint8_t flag
    cdef double value = 0
    cdef bint keep_places = places is not None
    with nogil:
        for record in range(starts.shape[0]):
            block, lane = record // LANES, record % LANES
            c.at, c.line, item = starts[record], 0, 0
            for read in range(counts.shape[0]):
                for i in range(counts[read] + optional[read]):
                    target, flag, item = targets[item], 0, item + 1
                    if not next_value(&c, i < counts[read]):
                        value, flag = 0, ABSENT
                    elif c.start == c.stop:
                        value = NAN
                    elif not quick_number(c.text + c.start, c.stop - c.start, &value):
                        value = number(
                            c.text + c.start, c.stop - c.start, 0, 0, False, False, &flag)
                        value = NAN if flag & POINT else value
                    first_line = c.line if i == 0 else first_line
                    values[block, target, lane], flags[block, target, lane] = value, flag
                    if keep_places:
                        places[target, 0], places[target, 1] = c.line, c.start
                        places[target, 2] = c.stop
                if (c.line > first_line or read == 0) and next_value(&c, False) and (
                        c.start < c.stop and is_numeric(c.text[c.stop - 1])):
                    flags[block, target, lane] |= SURPLUS
                next_line(&c)
