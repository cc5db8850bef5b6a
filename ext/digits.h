/* Reads the commonest kind of field, such as `  -0.713`, eight bytes at once and without branches
 * that depend on the number. Going byte by byte, mispredicted branches take most of the time. */
#ifndef HLOGIT_DIGITS_H
#define HLOGIT_DIGITS_H

#include <stdint.h>
#include <string.h>

#define EACH_BYTE 0x0101010101010101ULL

/* The field is the `width` (1 to 8) bytes before `end`, and eight bytes before `end` exist.
 * If it is blanks, an optional minus, and digits with a point before the last `decimals` (1 to 6),
 * store those digits as a whole number and return 1. */
static inline int packed_digits(const uint8_t *end, int64_t width, int64_t decimals, double *whole) {
#if (defined(__GNUC__) || defined(__clang__)) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    const uint64_t blanks = ' ' * EACH_BYTE;
    const uint64_t field = ~0ULL << 8 * (8 - width), fraction = ~0ULL << 8 * (8 - decimals);
    uint64_t text;
    if (decimals >= width || end[-1 - decimals] != '.') return 0;
    memcpy(&text, end - 8, 8);
    text = (text & field) | (blanks & ~field);
    text = (text & fraction) | ((text << 8) & ~fraction) | ' '; /* the point drops out */

    uint64_t digits = text ^ '0' * EACH_BYTE;
    uint64_t others = ((digits + 0x76 * EACH_BYTE) | digits) & 0x80 * EACH_BYTE;
    uint64_t lead = ~0ULL >> __builtin_clzll(others); /* up to the last byte that is no digit */
    uint64_t not_blank = (text ^ blanks) & lead;
    uint64_t minus = (' ' ^ '-') * EACH_BYTE & lead & ~(lead >> 8);
    if ((lead & fraction) | ((not_blank != 0) & (not_blank != minus))) return 0;

    digits &= ~lead;
    digits = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ffULL;
    digits = (digits * 100 + (digits >> 16)) & 0x0000ffff0000ffffULL;
    digits = (digits * 10000 + (digits >> 32)) & 0xffffffffULL;
    *whole = (double)(int64_t)digits * (1 - 2 * (not_blank != 0));
    return 1;
#else
    (void)end, (void)width, (void)decimals, (void)whole;
    return 0;
#endif
}

#endif
