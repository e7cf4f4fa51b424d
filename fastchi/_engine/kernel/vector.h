/* A vector of LANES reals, and the little that depends on its width. */

#if !VECTOR_BYTES
#define LANES 1
#elif defined(ROUGH)
#define LANES (VECTOR_BYTES / 4)
#else
#define LANES (VECTOR_BYTES / 8)
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define ROLLED _Pragma("GCC unroll 1")
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define INLINE static __forceinline
#define ROLLED
#define PREFETCH(address)
#endif

/* UNROLL is for loops of constant length, and UNROLL_SMALL for those that are
 * constant at the usual orders only. */
#if defined(__clang__)
#define UNROLL _Pragma("clang loop unroll(full)")
#define UNROLL_SMALL
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_SMALL _Pragma("GCC unroll 3")
#else
#define UNROLL
#define UNROLL_SMALL
#endif

#if LANES == 1

typedef real vec;
typedef double wide;
INLINE vec splat(real x) { return x; }
INLINE vec nan_unless_below(vec value, vec x, real limit) { return x < limit ? value : NAN; }
INLINE vec zero_if_below(vec value, vec x, real limit) { return x < limit ? 0 : value; }
INLINE vec maximum(vec a, vec b) { return a > b ? a : b; }
INLINE vec choose_below(vec x, real limit, vec yes, vec no) { return x < limit ? yes : no; }
INLINE void transpose(vec *rows) {}
INLINE vec reversed(vec v) { return v; }
INLINE vec sum_each(vec *parts) { return parts[0]; }
INLINE double total(vec v) { return v; }

#else

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
/* A double for each lane. Phases need that in a ROUGH build too. */
typedef double wide __attribute__((vector_size(8 * LANES)));
#ifdef ROUGH
typedef int32_t bits __attribute__((vector_size(VECTOR_BYTES)));
#else
typedef int64_t bits __attribute__((vector_size(VECTOR_BYTES)));
#endif

#if LANES == 16
#define EVERY_OTHER(i)                                                                         \
    i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14, i + 16, i + 18, i + 20, i + 22,     \
        i + 24, i + 26, i + 28, i + 30
#elif LANES == 8
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14
#define BACKWARDS 7, 6, 5, 4, 3, 2, 1, 0
#elif LANES == 4
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6
#define BACKWARDS 3, 2, 1, 0
#else
#define EVERY_OTHER(i) i, i + 2
#define BACKWARDS 1, 0
#endif

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif

INLINE vec splat(real x) { return x - (vec){0}; }

INLINE vec nan_unless_below(vec value, vec x, real limit)
{
    return (vec)((bits)value | ~(bits)(x < splat(limit)));
}

INLINE vec zero_if_below(vec value, vec x, real limit)
{
    return (vec)((bits)value & ~(bits)(x < splat(limit)));
}

INLINE vec choose_below(vec x, real limit, vec yes, vec no)
{
    const bits below = (bits)(x < splat(limit));
    return (vec)(((bits)yes & below) | ((bits)no & ~below));
}

/* Lane by lane, in a form that compilers turn into one instruction. */
INLINE vec maximum(vec a, vec b)
{
    real x[LANES], y[LANES];
    memcpy(x, &a, sizeof a), memcpy(y, &b, sizeof b);
    ROLLED
    for (int lane = 0; lane < LANES; lane++) x[lane] = x[lane] > y[lane] ? x[lane] : y[lane];
    memcpy(&a, x, sizeof a);
    return a;
}

/* Transpose a square of LANES rows. */
INLINE void transpose(vec *rows)
{
    UNROLL
    for (int size = LANES; size > 1; size /= 2) {
        vec dealt[LANES];
        UNROLL
        for (int i = 0; i < LANES / 2; i++) {
            dealt[i] = SHUFFLE(rows[2 * i], rows[2 * i + 1], EVERY_OTHER(0));
            dealt[i + LANES / 2] = SHUFFLE(rows[2 * i], rows[2 * i + 1], EVERY_OTHER(1));
        }
        UNROLL
        for (int i = 0; i < LANES; i++) rows[i] = dealt[i];
    }
}

#ifndef ROUGH

INLINE vec reversed(vec v) { return SHUFFLE(v, v, BACKWARDS); }

/* Lane i of the result is the sum of parts[i]. Overwrites the parts. */
INLINE vec sum_each(vec *parts)
{
    UNROLL
    for (int count = LANES / 2; count; count /= 2) {
        UNROLL
        for (int i = 0; i < count; i++) {
            vec a = parts[2 * i], b = parts[2 * i + 1];
            parts[i] = SHUFFLE(a, b, EVERY_OTHER(0)) + SHUFFLE(a, b, EVERY_OTHER(1));
        }
    }
    return parts[0];
}

INLINE double total(vec v)
{
#if LANES == 8
    v += SHUFFLE(v, v, 4, 5, 6, 7, 0, 1, 2, 3);
    v += SHUFFLE(v, v, 2, 3, 0, 1, 6, 7, 4, 5);
#elif LANES == 4
    v += SHUFFLE(v, v, 2, 3, 0, 1);
#endif
    return v[0] + v[1];
}
#endif

#endif

typedef struct {
    vec re, im;
} cvec;

#define LANE(v, lane) (((const real *)&(v))[lane])

INLINE idx smaller(idx a, idx b) { return a < b ? a : b; }
INLINE idx larger(idx a, idx b) { return a > b ? a : b; }

INLINE vec load(const real *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

/* LANES values from `first`, with zeros past the end. */
INLINE wide load_padded(const double *values, idx first, idx size)
{
    wide v;
    if (first + LANES <= size) memcpy(&v, values + first, sizeof v);
#if defined(HAS_MASKS) && !defined(ROUGH)
    else v = _mm512_maskz_loadu_pd((__mmask8)((1 << (size - first)) - 1), values + first);
#else
    else {
        double lane[LANES] = {0};
        memcpy(lane, values + first, (size - first) * sizeof(double));
        memcpy(&v, lane, sizeof v);
    }
#endif
    return v;
}

/* Store the first `count` lanes, or all if there are fewer. */
INLINE void store(vec v, real *to, idx count)
{
    if (count >= LANES) memcpy(to, &v, sizeof v);
#if defined(HAS_MASKS) && !defined(ROUGH)
    else if (count > 0) _mm512_mask_storeu_pd(to, (__mmask8)((1 << count) - 1), v);
#else
    else if (count == 1) *to = LANE(v, 0);
    else if (count > 0) memcpy(to, &v, count * sizeof(real));
#endif
}

#ifndef ROUGH
INLINE int all_below(vec x, double limit) { return total(nan_unless_below(x, x, limit)) >= 0; }
#endif

/* The next boundary of a cache line. */
INLINE void *align(void *start) { return (char *)start + 64 - (uintptr_t)start % 64; }

/* Room for `count` vectors on a cache-line boundary; free `*block` afterwards. */
static vec *allocate(idx count, void **block)
{
    const size_t bytes = (size_t)count * sizeof(vec);
    char *start = *block = malloc(bytes + 64);
    if (!start) return NULL;
#ifdef MADV_HUGEPAGE
    /* Faulting in a large workspace a page at a time costs a fifth of the scan. */
    if (bytes >= 1 << 22)
        madvise(start + 4096 - (uintptr_t)start % 4096, bytes - 4096, MADV_HUGEPAGE);
#endif
    return align(start);
}
