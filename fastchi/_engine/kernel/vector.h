/* A vector of LANES doubles, and the little that depends on its width. */

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_SMALL _Pragma("GCC unroll 3")
#define ROLLED _Pragma("GCC unroll 1")
#else
#define INLINE static __forceinline
#define UNROLL
#define UNROLL_SMALL
#define ROLLED
#endif

#if LANES == 1

typedef double vec;
INLINE vec splat(double x) { return x; }
INLINE vec nan_unless_below(vec value, vec x, double limit) { return x < limit ? value : NAN; }
INLINE vec sum_each(vec *parts) { return parts[0]; }

#else

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t bits __attribute__((vector_size(8 * LANES)));

#if LANES == 8
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14
#elif LANES == 4
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6
#else
#define EVERY_OTHER(i) i, i + 2
#endif

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (bits){__VA_ARGS__})
#endif

INLINE vec splat(double x) { return x - (vec){0}; }

INLINE vec nan_unless_below(vec value, vec x, double limit)
{
    return (vec)((bits)value | ~(bits)(x < splat(limit)));
}

/* Lane i of the result is the sum of parts[i]. Overwrites the parts. */
INLINE vec sum_each(vec *parts)
{
    UNROLL for (int count = LANES / 2; count; count /= 2) {
        UNROLL for (int i = 0; i < count; i++) {
            vec a = parts[2 * i], b = parts[2 * i + 1];
            parts[i] = SHUFFLE(a, b, EVERY_OTHER(0)) + SHUFFLE(a, b, EVERY_OTHER(1));
        }
    }
    return parts[0];
}

#endif

typedef struct {
    vec re, im;
} cvec;

INLINE idx smaller(idx a, idx b) { return a < b ? a : b; }

INLINE vec load(const double *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE double total(vec v)
{
    double lane[LANES];
    memcpy(lane, &v, sizeof v);
    UNROLL for (int half = LANES / 2; half; half /= 2) {
        UNROLL for (int i = 0; i < half; i++) lane[i] += lane[i + half];
    }
    return lane[0];
}

/* Room for `count` vectors on a cache-line boundary; free `*block` afterwards. */
static vec *allocate(idx count, void **block)
{
    *block = malloc((size_t)count * sizeof(vec) + 64);
    return *block ? (vec *)((char *)*block + 64 - (uintptr_t)*block % 64) : NULL;
}
