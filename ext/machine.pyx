"""Runs the transformations of an ALOGIT control file, record by record.

All values lie in one array, the memory. An instruction is an operation and three numbers, mostly
places in the memory: the result and two operands. The compiler in hlogit/alogit is trusted
for those; indices that the data supplies are checked here.
"""
import numpy as np

from libc.math cimport round
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cpdef enum Op:
    MOVE, NEGATE, ADD, MULTIPLY, DIVIDE, POWER, AND, OR, XOR, EQV, NOT
    EXP, LOG, SQRT, ABS, MOD, DIM, SIGN, INT, NINT, IS_TRUE, IFNE, HALTON
    UNIFORM, NORMAL, LOGISTIC, GUMBEL
    # The operands of these are a start in `lists` and a count.
    MIN, MAX, IFEQ, IFGT, IFLT, IFGE, IFLE, IFIN, IFOUT, RECODE, RANDSEL
    LOAD, STORE      # value, array, index
    JUMP, UNLESS     # where to, test
    ENTER, REPEAT    # where to, counter, finish (followed in memory by the step)
    READ, WRITE, DUMP, FINISH

cpdef enum Status:
    DONE, PAUSED, ENDLESS

cdef enum:
    SLICE = 20000000  # steps between two looks at the keyboard
    REJECTIONS = 0    # the sink that takes COUNT, ID, the instruction and the exclusion

cdef struct Source:
    const double *table  # keyed: sorted, with the keys in front of each row
    const int64_t *slots
    int64_t rows, width, keys, row_slot
    bint main

cdef struct Sink:
    double *buffer
    const int64_t *slots
    int64_t width, used, capacity, left, open_flag

include "machine_functions.pxi"


cdef const double *look_up(const Source *source, const double *m) noexcept nogil:
    """The first row whose keys are those in the memory; NULL if there is none."""
    cdef int64_t low = 0, high = source.rows, middle, k
    cdef const double *row
    cdef const double *found = NULL
    while low < high:
        middle = (low + high) // 2
        row, k = source.table + middle * source.width, 0
        while k < source.keys and equal(row[k], m[source.slots[k]]):
            k += 1
        if k < source.keys and row[k] < m[source.slots[k]]:
            low = middle + 1
        else:
            high = middle
            found = row if k == source.keys else found
    return found


cdef class Machine:
    cdef readonly object memory
    cdef readonly int64_t at  # the next instruction
    cdef double[::1] values
    cdef const double[::1] initial
    cdef const int32_t[:, ::1] code
    cdef const int64_t[::1] lists, positions
    cdef const int64_t[:, ::1] arrays, resets
    cdef int64_t start, count_slot, id_slot, exclude, exclusions, limit
    cdef int64_t main, record, records, count, steps
    cdef bint within
    cdef Source *sources
    cdef Sink *sinks
    cdef int64_t channels
    cdef dict held

    def __init__(self, image, int64_t start, int64_t channels, int64_t limit):
        """`image` is an alogit.compiler.assembly.Image; each record begins at `start`."""
        self.memory = image.memory.copy()
        self.values, self.initial = self.memory, image.memory
        self.code, self.lists, self.arrays = image.code, image.lists, image.arrays
        self.positions, self.resets = image.positions, image.resets
        self.count_slot, self.id_slot = image.count, image.id
        self.exclude, self.exclusions = image.exclude, image.exclusions
        self.start, self.limit, self.channels, self.held = start, limit, channels, {}
        self.sources = <Source *> calloc(channels, sizeof(Source))
        self.sinks = <Sink *> calloc(channels, sizeof(Sink))
        if self.sources == NULL or self.sinks == NULL:
            raise MemoryError
        self.connect(REJECTIONS, np.zeros(4, np.int64), 4096, -1, -1)

    def __dealloc__(self):
        free(self.sources)
        free(self.sinks)

    def attach(self, int64_t channel, const double[:, ::1] table, const int64_t[::1] slots,
               int64_t keys, int64_t row_slot=-1):
        """Let READ look up a row by its first `keys` numbers, and note which in `row_slot`."""
        if not 0 < channel < self.channels or table.shape[1] != slots.shape[0]:
            raise ValueError("the table does not fit")
        cdef Source *source = &self.sources[channel]
        self.held["source", channel] = table, slots
        source.rows, source.width, source.keys = table.shape[0], table.shape[1], keys
        source.row_slot = row_slot
        if source.rows and source.width:
            source.table, source.slots = &table[0, 0], &slots[0]

    def feed(self, int64_t channel, table, slots):
        """Make these the records that `run` goes through."""
        self.attach(channel, table, slots, 0)
        self.sources[channel].main = True
        self.main, self.record, self.records = channel, 0, len(table)

    def connect(self, int64_t channel, const int64_t[::1] slots, int64_t capacity, int64_t most,
                int64_t open_flag):
        """Let WRITE gather `slots`, for at most `most` rows (-1: all), then clear `open_flag`."""
        if not 0 <= channel < self.channels or capacity < 1 or slots.shape[0] < 1:
            raise ValueError("the sink does not fit")
        buffer = np.empty((capacity, slots.shape[0]))
        cdef double[:, ::1] rows = buffer
        self.held["sink", channel] = buffer, slots
        cdef Sink *sink = &self.sinks[channel]
        sink.buffer, sink.slots, sink.width = &rows[0, 0], &slots[0], slots.shape[0]
        sink.used, sink.capacity, sink.left, sink.open_flag = 0, capacity, most, open_flag

    def adopt(self, Machine other):
        """Go on from where another machine of the same program stands, between two records."""
        cdef int64_t channel
        self.memory[:], self.count = other.memory, other.count
        for channel in range(min(self.channels, other.channels)):
            self.sinks[channel].left = other.sinks[channel].left

    def is_full(self, int64_t channel):
        return self.sinks[channel].used == self.sinks[channel].capacity

    def drain(self, int64_t channel):
        """The rows gathered so far. The next `run` overwrites them."""
        rows = self.held["sink", channel][0][:self.sinks[channel].used]
        self.sinks[channel].used = 0
        return rows

    def run(self):
        """Go on until the records are used up, a sink is full, or some time has passed."""
        cdef int status
        with nogil:
            status = self.advance()
        return Status(status)

    cdef int advance(self) noexcept nogil:
        cdef double *m = &self.values[0]
        cdef int64_t i, first, spent = 0
        cdef int status
        while self.record < self.records:
            if not self.within:
                if spent > SLICE or self.sinks[REJECTIONS].used == self.sinks[REJECTIONS].capacity:
                    return PAUSED
                for i in range(self.resets.shape[0]):
                    first = self.resets[i, 0]
                    memcpy(m + first, &self.initial[first], 8 * (self.resets[i, 1] - first))
                self.count += 1
                m[self.count_slot] = m[self.id_slot] = self.count
                self.at, self.steps, self.within = self.start, 0, True
            status = self.execute(m)
            if status != DONE:
                return status
            spent += self.steps + self.code.shape[0] + self.values.shape[0] // 8
            self.record, self.within = self.record + 1, False
        return DONE

    cdef inline int64_t exclusion(self, const double *m) noexcept nogil:
        cdef int64_t i
        for i in range(self.exclusions):
            if m[self.exclude + i] > 0:
                return i + 1
        return 0

    cdef int reject(self, const double *m, int64_t at) noexcept nogil:
        cdef Sink *sink = &self.sinks[REJECTIONS]
        cdef double *row = sink.buffer + 4 * sink.used
        row[0], row[1], row[2], row[3] = m[self.count_slot], m[self.id_slot], at, self.exclusion(m)
        sink.used += 1
        return DONE

    cdef inline int64_t element(self, int64_t array, double index) noexcept nogil:
        """Its place in the memory; -1 if the array has no such element."""
        index = round(index)
        if 1 <= index <= self.arrays[array, 1]:
            return self.arrays[array, 0] + <int64_t> index - 1
        if self.arrays[array, 2] and 1 <= index < self.positions.shape[0]:
            if self.positions[<int64_t> index]:
                return self.arrays[array, 0] + self.positions[<int64_t> index] - 1
        return -1

    cdef bint read(self, double *m, int64_t channel) noexcept nogil:
        cdef const Source *source = &self.sources[channel]
        cdef const double *row
        cdef int64_t i
        if source.main or source.width == 0:
            if channel != self.main:
                return True
            row = source.table + self.record * source.width
        else:
            row = look_up(source, m)
            if row == NULL:
                return False
            if source.row_slot >= 0:
                m[source.row_slot] = (row - source.table) // source.width
        for i in range(source.keys, source.width):
            m[source.slots[i]] = row[i]
        self.steps += source.width
        return True

    cdef bint write(self, double *m, Sink *sink) noexcept nogil:
        cdef double *row = sink.buffer + sink.used * sink.width
        cdef int64_t i
        cdef bint finite = True
        for i in range(sink.width):
            row[i] = m[sink.slots[i]]
            finite &= row[i] - row[i] == 0
        if finite:
            sink.used += 1
            sink.left -= 1
            if sink.left == 0:
                m[sink.open_flag] = 0
        self.steps += 100 * sink.width  # what it costs to print them
        return finite

    cdef int execute(self, double *m) noexcept nogil:
        """Go on with the present record."""
        cdef const int32_t *code = &self.code[0, 0]
        cdef int64_t at = self.at - 1, place, a, b, c, pause = self.steps + SLICE
        cdef int op
        cdef double value
        cdef Sink *sink
        while True:
            at += 1
            op, a, b, c = code[4 * at], code[4 * at + 1], code[4 * at + 2], code[4 * at + 3]
            if op == MOVE:
                m[a] = m[b]
            elif op == ADD:
                m[a] = m[b] + m[c]
            elif op == MULTIPLY:
                m[a] = m[b] * m[c]
            elif op == NEGATE:
                m[a] = -m[b]
            elif op == LOAD or op == STORE:
                place = self.element(b, m[c])
                if place < 0:
                    return self.reject(m, at)
                if op == LOAD:
                    m[a] = m[place]
                else:
                    m[place] = m[a]
            elif op == JUMP or op == UNLESS:
                if op == JUMP or not m[b] > 0:
                    at = a - 1
            elif op == ENTER:
                if m[c + 1] == 0:
                    return self.reject(m, at)
            elif op == REPEAT:
                value = m[b] + m[c + 1]
                if at_least(m[c], value) if m[c + 1] > 0 else at_least(value, m[c]):
                    self.steps += at + 1 - a
                    if self.steps > self.limit:
                        self.at = at
                        return ENDLESS
                    m[b], at = value, a - 1
                    if self.steps > pause:
                        self.at = a
                        return PAUSED
            elif op == READ:
                if not self.read(m, a):
                    return self.reject(m, at)
            elif op == WRITE or op == DUMP:
                sink = &self.sinks[a]
                if sink.left == 0 or (op == WRITE and self.exclusion(m)):
                    continue
                if sink.used == sink.capacity:
                    self.at = at
                    return PAUSED
                if not self.write(m, sink):
                    return self.reject(m, at)
            elif op == FINISH:
                return self.reject(m, at) if self.exclusion(m) else DONE
            elif op >= MIN:
                if not of_many(op, m, &self.lists[b], c, &m[a]):
                    return self.reject(m, at)
            elif op >= UNIFORM:
                value = draw(op, &m[b])
                m[a] = value
            elif of_two(op, m[b], m[c], &value):
                m[a] = value
            else:
                return self.reject(m, at)
