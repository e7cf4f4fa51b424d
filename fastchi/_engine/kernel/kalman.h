/* The Kalman filter of the noise in _model/noise.py. The lanes hold trial parameters.
 * kalman.py has the equations, and the same steps in NumPy.
 *
 * The states are a level, a damped random walk, and a pair for each oscillator.
 */

#define MOST_PAIRS 3
#define MOST_STATES (2 + 2 * MOST_PAIRS)
#define MOST_ROWS (4 + 3 * MOST_PAIRS)

/* As for `kalman` in kalman.py. `trace` may be NULL. */
typedef struct {
    Rows points, trials;
    idx columns, pairs;
    double least_white, *pivots, *trace;
} Filtering;

/* exp(-x) for x >= 0, from a series at x / 64. The floor keeps products with it clear
 * of slow subnormal numbers. */
INLINE vec decay(vec x)
{
    double coefficient = 1 / 362880.;
    vec series = splat(coefficient);
    x = x * (1 / 64.);
    UNROLL
    for (int n = 9; n > 1; n--) series = series * x + (coefficient *= n);
    x = x * series;
    UNROLL
    for (int n = 0; n < 6; n++) x = x * (x + 2);
    return 1 / (1 + x) + 1e-30;
}

INLINE vec logarithm(vec x)
{
    double lane[LANES];
    for (int i = 0; i < LANES; i++) lane[i] = log(LANE(x, i));
    return load(lane);
}

/* Carry states, `stride` apart, over a gap. `memory` is the walk's, and then the cosine
 * and sine of each oscillator. */
INLINE void propagate(vec *state, const int stride, const vec *memory, const int pairs)
{
    state[stride] *= memory[0];
    UNROLL
    for (int k = 1; k <= pairs; k++) {
        const vec x = state[2 * k * stride], y = state[(2 * k + 1) * stride];
        state[2 * k * stride] = memory[2 * k - 1] * x - memory[2 * k] * y;
        state[(2 * k + 1) * stride] = memory[2 * k] * x + memory[2 * k - 1] * y;
    }
}

/* What the states add to a measurement. */
INLINE vec observe(const vec *state, const int pairs)
{
    vec sum = state[0] + state[1];
    UNROLL
    for (int k = 1; k <= pairs; k++) sum += state[2 * k];
    return sum;
}

/* Set the filter's covariances before any data, and return its jitter. */
INLINE vec start_filter(const vec *trial, double least_white, vec *prior, vec *learned,
                        const int pairs)
{
    prior[0] = splat(0), prior[1] = trial[0];
    for (int k = 0; k < pairs; k++) {
        const vec *own = trial + 4 + 3 * k;
        prior[2 + 2 * k] = own[0], prior[3 + 2 * k] = -own[0] * own[1] / (2 * PI * own[2]);
    }
    for (int j = 0; j < (2 + 2 * pairs) * (2 + 2 * pairs); j++) learned[j] = splat(0);
    return trial[2] + least_white * (observe(prior, pairs) + trial[3]);
}

typedef vec Memory[MOST_STATES - 1];

/* The memory of the states over a gap. */
INLINE void remember(vec gap, const vec *trial, vec *memory, const int pairs)
{
    memory[0] = decay(gap * trial[1]);
    UNROLL
    for (int k = 0; k < pairs; k++) {
        const vec size = decay(gap * trial[5 + 3 * k]);
        const cvec turn = phasor(gap * trial[6 + 3 * k]);
        memory[1 + 2 * k] = size * turn.re, memory[2 + 2 * k] = size * turn.im;
    }
}

/* Most gaps of a light curve are nearly the same as an earlier one. */
#define KNOWN_GAPS 16
typedef struct {
    double gaps[KNOWN_GAPS], reach;
    Memory memories[KNOWN_GAPS];
} KnownGaps;

static void forget_gaps(KnownGaps *known, const vec *trial, int pairs)
{
    vec fastest = trial[1];
    for (int k = 0; k < pairs; k++) fastest += trial[5 + 3 * k] + 2 * PI * trial[6 + 3 * k];
    /* Within this reach, the terms that `recall` leaves out are below 1e-13. */
    known->reach = 1e-3 / extremes_of((const double *)&fastest, LANES).high;
    for (int j = 0; j < KNOWN_GAPS; j++) known->gaps[j] = -HUGE_VAL;
}

/* As `remember`, but by a cubic from a known gap if there is one within reach. */
INLINE void recall(KnownGaps *known, double gap, const vec *trial, vec *memory, const int pairs)
{
    uint64_t word;
    memcpy(&word, &gap, sizeof word);
    const int slot = (int)((word >> 50) % KNOWN_GAPS); /* four in an octave */
    double more = gap - known->gaps[slot];
    vec *from = known->memories[slot];
    if (!(fabs(more) < known->reach)) {
        remember(splat(known->gaps[slot] = gap), trial, from, pairs);
        UNROLL
        for (int j = 0; j <= 2 * pairs; j++) memory[j] = from[j];
        return;
    }
    const vec x = -more * trial[1];
    memory[0] = from[0] + from[0] * x * (1 + x * (0.5 + x * (1 / 6.)));
    UNROLL
    for (int k = 0; k < pairs; k++) {
        const cvec z = {-more * trial[5 + 3 * k], (2 * PI * more) * trial[6 + 3 * k]};
        cvec sum = times(z, (cvec){0.5 + z.re * (1 / 6.), z.im * (1 / 6.)});
        sum = times(z, (cvec){1 + sum.re, sum.im});
        sum = times((cvec){from[1 + 2 * k], from[2 + 2 * k]}, (cvec){1 + sum.re, sum.im});
        memory[1 + 2 * k] = sum.re, memory[2 + 2 * k] = sum.im;
    }
}

/* Take a point into the covariance. Return the variance of its innovation, and set the
 * reciprocal of that and the gains. */
INLINE vec learn(vec *learned, const vec *prior, const vec *memory, vec jump, vec white,
                 vec *gain, vec *weight, const int pairs)
{
    const int states = 2 + 2 * pairs;
    vec shared[MOST_STATES];
    UNROLL
    for (int j = 0; j < states; j++) propagate(learned + j * states, 1, memory, pairs);
    UNROLL
    for (int j = 0; j < states; j++) propagate(learned + j, states, memory, pairs);
    learned[0] += jump;
    UNROLL
    for (int j = 0; j < states; j++) shared[j] = prior[j] + observe(learned + j * states, pairs);
    const vec variance = maximum(observe(shared, pairs), splat(0)) + white;
    *weight = 1 / variance;
    UNROLL
    for (int j = 0; j < states; j++) {
        gain[j] = shared[j] * *weight;
        UNROLL
        for (int k = 0; k < states; k++) {
            if (k <= j) learned[k * states + j] = learned[j * states + k] -= gain[j] * shared[k];
        }
    }
    return variance;
}

/* Take a value into the states' means, and return its innovation. */
INLINE vec innovate(vec *mean, vec value, const vec *memory, const vec *gain, const int pairs)
{
    propagate(mean, 1, memory, pairs);
    const vec e = value - observe(mean, pairs);
    UNROLL
    for (int k = 0; k < 2 + 2 * pairs; k++) mean[k] += gain[k] * e;
    return e;
}

static void write_pivots(vec *matrix, idx width, idx columns, vec *scratch, double *to,
                         idx stride, idx lanes)
{
    for (idx j = 0; j < columns; j++)
        matrix[j * width + j] = matrix[j * width + j] * (1 + RELATIVE_RIDGE) + 1e-200;
    factorise(matrix, width, columns, columns, scratch);
    for (idx j = 0; j < columns; j++) {
        const vec pivot = matrix[j * width + j],
                  l = j < columns - 1 ? matrix[(columns - 1) * width + j] : splat(1);
        store(pivot, to + j * stride, lanes);
        store(l * l * pivot, to + (columns + j) * stride, lanes);
    }
}

/* `scratch` holds two blocks, a matrix and the columns' states, all zero. */
INLINE void filter_lanes(const Filtering *in, idx first, vec *scratch, const int pairs)
{
    const int states = 2 + 2 * pairs;
    const Rows points = in->points, trials = in->trials;
    const idx columns = in->columns, width = padded_width(columns), lanes = trials.size - first;
    vec *innovation = scratch, *weighted = innovation + BLOCK_POINTS * width,
        *matrix = weighted + BLOCK_POINTS * width, *means = matrix + width * width;
    vec given[MOST_ROWS], prior[MOST_STATES], learned[MOST_STATES * MOST_STATES];
    for (int j = 0; j < 4 + 3 * pairs; j++) {
        double lane[LANES];
        for (int l = 0; l < LANES; l++)
            lane[l] = trials.data[j * trials.stride + first + smaller(l, lanes - 1)];
        given[j] = load(lane);
    }
    const vec jitter = start_filter(given, in->least_white, prior, learned, pairs);
    KnownGaps known;
    forget_gaps(&known, given, pairs);

    vec log_determinant = splat(0), product = splat(1), reciprocal = product;
    for (idx start = 0; start < points.size; start += BLOCK_POINTS) {
        const idx count = smaller(BLOCK_POINTS, points.size - start);
        const double *gap = points.data + start, *white = gap + points.stride,
                     *is_break = white + points.stride, *values = is_break + points.stride;
        for (idx i = 0; i < count; i++) {
            vec gain[MOST_STATES], weight, e = splat(0);
            Memory memory;
            recall(&known, gap[i], given, memory, pairs);
            const vec variance = learn(learned, prior, memory, is_break[i] * given[3],
                                       white[i] + jitter, gain, &weight, pairs);
            for (idx j = 0; j < columns; j++) {
                e = innovate(means + j * states, splat(values[j * points.stride + i]), memory,
                             gain, pairs);
                innovation[i * width + j] = e, weighted[i * width + j] = e * weight;
            }
            product *= variance, reciprocal *= weight;
            if (i % 4 == 3 && !all_below(product + reciprocal, 1e100)) {
                log_determinant += logarithm(product);
                product = reciprocal = splat(1);
            }
            if (!in->trace) continue;
            double *to = in->trace + (start + i) * 2 * trials.size + first;
            store(variance, to, lanes), store(e, to + trials.size, lanes);
        }
        add_products(innovation, weighted, width, columns, count, matrix);
    }
    double *to = in->pivots + first;
    store(log_determinant + logarithm(product), to, lanes);
    write_pivots(matrix, width, columns, means, to + trials.size, trials.size, lanes);
}

static int filter_trials(const Filtering *in)
{
    const idx width = padded_width(in->columns),
              size = width * (2 * BLOCK_POINTS + width + MOST_STATES) + 1;
    void *memory;
    vec *scratch = allocate(size, &memory);
    if (!scratch) return -1;
    for (idx first = 0; first < in->trials.size; first += LANES) {
        memset(scratch, 0, size * sizeof(vec));
        if (in->pairs == 0) filter_lanes(in, first, scratch, 0);
        else if (in->pairs == 1) filter_lanes(in, first, scratch, 1);
        else filter_lanes(in, first, scratch, MOST_PAIRS);
    }
    free(memory);
    return 0;
}

typedef struct {
    Argument points, trials, least_white, pivots;
} Kalman;

static int kalman(const Kalman *in, double *results)
{
    return filter_trials(&(Filtering){rows_of(in->points), rows_of(in->trials), in->points.rows - 3,
                                      (in->trials.rows - 4) / 3, in->least_white.number,
                                      in->pivots.data, NULL});
}
