/* A Kalman filter whose gains are known, applied to rows. The lanes hold rows.
 *
 * Each point's step has its scale, its memory and its gains.
 */

/* As `Way` in kalman.py. */
enum { WHITEN, COLOUR, TRANSPOSED };

#define CHAINS 2 /* each point waits for the last, so two sets of rows take turns */

/* Return what one point's values become, and update the states. */
INLINE vec filter_point(const double *step, vec x, vec *state, const int pairs, const int way)
{
    const int states = 2 + 2 * pairs;
    const double *gain = step + states;
    vec memory[1 + 2 * MOST_PAIRS];
    UNROLL
    for (int j = 0; j < states - 1; j++)
        memory[j] = splat(way == TRANSPOSED && j && j % 2 == 0 ? -step[1 + j] : step[1 + j]);
    if (way == TRANSPOSED) {
        x *= step[0];
        UNROLL
        for (int j = 0; j < states; j++) x += gain[j] * state[j];
        UNROLL
        for (int j = 0; j < states; j++) state[j] -= j < 2 || j % 2 == 0 ? x : splat(0);
        propagate(state, 1, memory, pairs);
        return x;
    }
    propagate(state, 1, memory, pairs);
    const vec expected = observe(state, pairs), e = way == WHITEN ? x - expected : x / step[0];
    UNROLL
    for (int j = 0; j < states; j++) state[j] += gain[j] * e;
    return way == WHITEN ? e * step[0] : e + expected;
}

/* The room for the states of so many rows. */
INLINE idx filter_vectors(idx rows) { return (rows / (CHAINS * LANES) + 1) * CHAINS * MOST_STATES; }

/* The states start from `carried` and are left there, unless that is NULL. */
INLINE void filter_rows(Rows steps, Rows values, idx rows, vec *carried, double *out,
                        const int pairs, const int way, const int chains)
{
    const idx size = values.size, blocks = (size + LANES - 1) / LANES;
    for (idx row = 0; row < rows; row += chains * LANES) {
        const idx present = smaller(chains * LANES, rows - row);
        vec state[CHAINS][MOST_STATES], x[CHAINS * LANES];
        for (int j = 0; j < chains * MOST_STATES; j++)
            state[j / MOST_STATES][j % MOST_STATES] = carried ? carried[j] : splat(0);
        for (idx block = 0; block < blocks; block++) {
            const idx first = (way == TRANSPOSED ? blocks - 1 - block : block) * LANES,
                      count = smaller(LANES, size - first);
            for (int r = 0; r < chains * LANES; r++)
                x[r] = r < present ? load_padded(row_of(values, row + r), first, size) : splat(0);
            for (int c = 0; c < chains; c++) transpose(x + c * LANES);
            for (idx k = 0; k < count; k++) {
                const idx i = way == TRANSPOSED ? count - 1 - k : k;
                UNROLL
                for (int c = 0; c < chains; c++)
                    x[c * LANES + i] = filter_point(steps.data + (first + i) * steps.stride,
                                                    x[c * LANES + i], state[c], pairs, way);
            }
            for (int c = 0; c < chains; c++) transpose(x + c * LANES);
            for (idx r = 0; r < present; r++) store(x[r], out + (row + r) * size + first, count);
        }
        for (int j = 0; carried && j < chains * MOST_STATES; j++)
            *carried++ = state[j / MOST_STATES][j % MOST_STATES];
    }
}

INLINE void filter_one_way(Rows steps, Rows values, idx rows, vec *carried, double *out,
                           const int way, const int chains)
{
    const idx pairs = steps.size / 4 - 1;
    if (pairs == 0) filter_rows(steps, values, rows, carried, out, 0, way, chains);
    else if (pairs == 1) filter_rows(steps, values, rows, carried, out, 1, way, chains);
    else filter_rows(steps, values, rows, carried, out, MOST_PAIRS, way, chains);
}

static void whiten(Rows steps, Rows values, idx rows, vec *carried, double *out)
{
    if (rows <= LANES) filter_one_way(steps, values, rows, carried, out, WHITEN, 1);
    else filter_one_way(steps, values, rows, carried, out, WHITEN, CHAINS);
}

typedef struct {
    Argument steps, values, way, out;
} Applying;

static int apply_filter(const Applying *in, double *results)
{
    const Rows steps = rows_of(in->steps), values = rows_of(in->values);
    const idx rows = in->values.rows;
    double *out = in->out.data;
    if (in->way.number == WHITEN) whiten(steps, values, rows, NULL, out);
    else if (in->way.number == COLOUR) filter_one_way(steps, values, rows, NULL, out, COLOUR, 1);
    else filter_one_way(steps, values, rows, NULL, out, TRANSPOSED, 1);
    return 0;
}

/* As in kalman.py: a filter and one factor, or no filter and a factor for each point. */
typedef struct {
    Argument steps, factors;
} Whitener;

/* Whiten rows that begin at point `first`. The result has no room between its rows. */
static void whiten_part(const Whitener *by, idx first, Rows raw, idx count, vec *carried, double *out)
{
    if (by->steps.data) {
        const Rows steps = {row_at(by->steps, first), by->steps.size, by->steps.stride};
        const double factor = by->factors.number;
        whiten(steps, raw, count, carried, out);
        for (idx i = 0; i < count * raw.size; i++) out[i] *= factor;
        return;
    }
    for (idx r = 0; r < count; r++, out += raw.size) {
        const double *row = row_of(raw, r), *factors = by->factors.data + first;
        for (idx i = 0; i < raw.size; i++) out[i] = row[i] * factors[i];
    }
}

INLINE void whiten_rows(const Whitener *by, Rows raw, idx count, double *out)
{
    whiten_part(by, 0, raw, count, NULL, out);
}

typedef struct {
    Argument head, tail, steps, frequency, out;
} Norms;

/* Here the lanes hold frequencies. */
INLINE vec whitened_squares(const Norms *in, vec frequency, const int pairs)
{
    vec f_head, f_tail, sum = splat(0), state[2][MOST_STATES];
    memset(state, 0, sizeof state);
    split_frequencies(frequency, &f_head, &f_tail);
    for (idx i = 0; i < in->head.size; i++) {
        const double *step = in->steps.data + i * in->steps.stride;
        const cvec z = phasor(turns(f_head, f_tail, splat(in->head.data[i]), splat(in->tail.data[i])));
        const vec sine = filter_point(step, z.im, state[0], pairs, WHITEN),
                  cosine = filter_point(step, z.re, state[1], pairs, WHITEN);
        sum += sine * sine + cosine * cosine;
    }
    return sum;
}

static int sinusoid_norms(const Norms *in, double *results)
{
    const idx count = in->frequency.size, pairs = in->steps.size / 4 - 1;
    for (idx first = 0; first < count; first += LANES) {
        const vec frequency = load_padded(in->frequency.data, first, count);
        store(pairs == 0   ? whitened_squares(in, frequency, 0)
              : pairs == 1 ? whitened_squares(in, frequency, 1)
                           : whitened_squares(in, frequency, MOST_PAIRS),
              in->out.data + first, count - first);
    }
    return 0;
}
