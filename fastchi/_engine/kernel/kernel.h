/* What the kernel offers. Plain C: only module.c knows of Python.
 *
 * Q(f) is the transform of the weights and P(f) that of the weighted values.
 * Weights sum to 1 and each series of values has a weighted square sum of 1,
 * so a fit's drop in chi-squared is its standard power.
 *
 * The transforms and their solves are compiled a second time with ROUGH defined:
 * in single precision and with a narrower window, to find where the peaks are.
 */
#ifndef FASTCHI_KERNEL_H
#define FASTCHI_KERNEL_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD == 2
#error "Phase reduction needs strict double-precision arithmetic."
#endif

/* On Windows GCC misaligns AVX vectors on the stack, which is safe only with the
 * unaligned moves that setup.py asks for. AVX-512 has not been tested there. */
#if defined(__GNUC__) && defined(__x86_64__)
#if !defined(_WIN32) || defined(__clang__) || defined(UNALIGNED_VECTOR_MOVES)
#define HAVE_AVX2
#endif
#ifndef _WIN32
#define HAVE_AVX512
#endif
#endif

/* Cells under the gridding window, and terms of its polynomial in each cell. */
#define EXACT_WIDTH 16
#define EXACT_TERMS 11
#define ROUGH_WIDTH 8
#define ROUGH_TERMS 7

#ifdef ROUGH
typedef float real;
#define WIDTH ROUGH_WIDTH
#define TERMS ROUGH_TERMS
#else
typedef double real;
#define WIDTH EXACT_WIDTH
#define TERMS EXACT_TERMS
#endif

#define BATCH 64 /* points that are spread at a time */
#define GROUP 2  /* series that share one factorisation; more would crowd the cache */

typedef ptrdiff_t idx;

typedef struct {
    idx size;
    /* Ascending times, each head + tail. The head has 26 bits, for exact products. */
    const double *head, *tail;
    /* Rows `stride` apart: first the weights' amplitudes, then each series'. */
    const double *amplitudes;
    idx series, stride;
    const volatile char *stop; /* set by another thread to abandon the work */
} Points;

/* A root of unity r, and its next powers, for a node of the FFT's tree. */
typedef struct {
    real r[2], square[2], cube[2];
} Roots;

/* One transform gives `segment` consecutive frequencies in each lane. */
typedef struct {
    idx cells, segment;
    const real *window; /* [TERMS][WIDTH / 2], highest power first */
    const Roots *roots; /* [cells / 4] */
    /* For each result of the FFT, in its order: the signed mode, the scale that undoes
     * the window, and the reciprocal of that. */
    const int32_t *modes;
    const real *scales, *inverse_scales;
} Plan;

/* A power that may be off by more than this comes back as NaN. */
#define TOLERANCE 1e-8

/* Output has one row for each series, or for each series and order. With no series,
 * the single row is the spectral window, |Q|^2. */
typedef struct {
    real *data;
    idx size, stride;
} Rows;

/* The bands' own series, with the penalties that `Ridge` in task.py explains. */
typedef struct {
    idx count; /* 0 for a plain fit */
    int nterms;
    double band, link, linked, base;
    /* Rows of `count`: the number of points, Q(0), and P(0) of each series. */
    const double *totals;
} Bands;

typedef struct {
    int nterms, fit_mean, by_order;
    double sum_error;   /* of P and Q */
    double phase_error; /* from rounded frequencies, for unit coefficients */
    Bands bands;
} Fit;

/* The points from `first` up to `stop`, whose Q and P are needed at the harmonics
 * above `low` and up to `high`. The first subset is the whole curve, and each band
 * follows. The solver takes their sums in that order, each subset with `q_high`
 * slots for Q and as many for each series. */
typedef struct {
    int64_t first, stop, q_low, q_high, p_low, p_high;
} Subset;

/* What the blocks of one scan of a rising regular grid have in common. */
typedef struct {
    Points points;
    const Subset *subsets;
    idx subset_count;
    Plan plan;
    double start, step;
    void *prepared; /* by `prepare_regular`, or NULL */
} Regular;

/* Where a table holds the sum for one slot: its node j is at index offset + j. */
typedef struct {
    int64_t harmonic, slot, offset;
} Entry;

/* Sums on a lattice, whose node j of harmonic k is at k * origin + j * step. */
typedef struct {
    double origin, step;
    idx series, entry_count;
    const Entry *entries; /* by rising harmonic */
    Rows values;          /* the real and the imaginary row */
    const real *window;
} Tables;

/* A regular grid that passes `advance` nodes in every `period` frequencies, from
 * node `start`. The period is a multiple of the lanes. */
typedef struct {
    double start;
    idx period, advance;
} Cycle;

/* For each row of power, the `count` highest maxima so far, best first. Places count
 * steps along a grid of `size`, on which the present rows start at `first`. */
typedef struct {
    idx count, first, size;
    double *places, *heights;
} Maxima;

#include "fits.h"

/* Each returns 0, or -1 if memory ran out. */
typedef struct Variant {
    const char *name;
    int lanes;
    /* Its ROUGH build, which has only what comes before `scan_tables`. */
    const struct Variant *rough;
    /* Do once the part of spreading that is the same in every block. It takes
     * `batch_bytes` for every BATCH points of each subset at each harmonic of its Q,
     * and a cache line more. */
    int (*prepare_regular)(const Regular *);
    idx batch_bytes;
    /* Powers at start + (first + j) * step. It returns 1 if any may be NaN. Given `Maxima`,
     * it ranks the powers there and stores none, so `power` needs only its size. */
    int (*scan_regular)(const Regular *, const Fit *, idx first, Rows power, const Maxima *);
    /* The table of one row of amplitudes at (first + j) * step: real, then imaginary.
     * `polynomial` has WIDTH + 2 terms, for deconvolution_at. */
    int (*tabulate)(const Points *, const Plan *, const real *polynomial, double step,
                    idx first, Rows table);
    /* Powers on a cycle, from its period number `first`. The tables must cover the
     * whole of the last period. */
    int (*scan_cycle)(const Tables *, const Fit *, const Cycle *, idx first, Rows power);
    /* Rank the maxima in columns `start` up to `stop`. The rows' ends count too. */
    int (*rank_maxima)(Rows power, idx rows, idx start, idx stop, const Maxima *);
    /* Powers at any frequencies that the tables cover. */
    int (*scan_tables)(const Tables *, const Fit *, const double *frequency, Rows power);
    /* Powers with a floating mean, or the window, straight from the points. The
     * amplitudes carry the square roots of the weights here. */
    int (*scan_direct)(const Points *, const Fit *, const double *frequency, Rows power);
    /* The same for any `Bands`, with the points of one band after another. */
    int (*scan_qr)(const Points *, const Fit *, const double *frequency, Rows power);
    /* Powers under a damped random walk. The amplitudes are the filter's scale, then
     * the whitened constants and series, and `filter` has its carry and gain. `step`
     * is that of the frequencies if they are regular, and otherwise 0. */
    int (*scan_walk)(const Points *, Rows filter, idx constants, const Fit *,
                     const double *frequency, double step, Rows power);
    const Routine *routines; /* the last has no name */
} Variant;

extern const Variant fastchi_avx512, fastchi_avx2, fastchi_baseline, fastchi_scalar;

#endif
