/* The columns of a Fourier series, and its sum. The lanes hold points. */

/* For each frequency, the rows 1, sin 1, cos 1, sin 2 ... */
static int harmonics(const double *head, const double *tail, const double *frequency,
                     idx count, int nterms, Rows out)
{
    for (idx f = 0; f < count; f++) {
        const double f_head = head_of(frequency[f]), f_tail = frequency[f] - f_head;
        for (idx i = 0; i < out.size; i += LANES) {
            double *to = out.data + f * (1 + 2 * nterms) * out.stride + i;
            const cvec first =
                phasor(turns(splat(f_head), splat(f_tail), load_padded(head, i, out.size),
                             load_padded(tail, i, out.size)));
            cvec z = first;
            store(splat(1), to, out.size - i);
            for (int h = 0; h < nterms; h++) {
                store(z.im, to += out.stride, out.size - i);
                store(z.re, to += out.stride, out.size - i);
                z = times(z, first);
            }
        }
    }
    return 0;
}

typedef struct {
    Argument head, tail, frequency, nterms, out;
} Harmonics;

static int harmonic_rows(const Harmonics *in, double *results)
{
    return harmonics(in->head.data, in->tail.data, in->frequency.data, in->frequency.size,
                     (int)in->nterms.number, rows_of(in->out));
}

/* The arguments and results of `series_at` in waves.py. */
typedef struct {
    Argument head, tail, frequency, coefficients, band, values, slopes;
} SeriesAt;

/* Each lane's coefficient, from the row at its own offset or else from the first. */
INLINE vec coefficient_of(const double *column, const idx *offsets)
{
    if (!offsets) return splat(*column);
    double lanes[LANES];
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = column[offsets[lane]];
    return load(lanes);
}

/* The sum of sin 1, cos 1, sin 2 ... and its slope in cycles. Clenshaw's (1955) recurrence
 * waits for one step a harmonic, and loses only order^2 roundings. */
INLINE vec sum_harmonics(const double *series, const idx *offsets, idx order, cvec z, vec *slope)
{
    const vec twice = z.re + z.re;
    cvec sum = {splat(0), splat(0)}, last = sum, rate = sum, last_rate = sum;
    for (idx h = order; h > 0; h--) {
        const vec sine = coefficient_of(series + 2 * h - 2, offsets),
                  cosine = coefficient_of(series + 2 * h - 1, offsets);
        const cvec next = {(cosine - last.re) + twice * sum.re, (sine - last.im) + twice * sum.im};
        last = sum, sum = next;
        if (!slope) continue;
        const cvec next_rate = {((double)h * sine - last_rate.re) + twice * rate.re,
                                ((double)-h * cosine - last_rate.im) + twice * rate.im};
        last_rate = rate, rate = next_rate;
    }
    if (slope) *slope = 2 * PI * (rate.re * z.re - last_rate.re + rate.im * z.im);
    return sum.re * z.re - last.re + sum.im * z.im;
}

INLINE cvec phasor_at(const double *head, const double *tail, idx i, idx size, double frequency)
{
    const double f_head = head_of(frequency);
    return phasor(turns(splat(f_head), splat(frequency - f_head), load_padded(head, i, size),
                        load_padded(tail, i, size)));
}

static int series_at(const SeriesAt *in, double *results)
{
    const idx size = in->head.size, order = in->coefficients.size / 2;
    const double *row = in->coefficients.data;
    for (idx i = 0; i < size; i += LANES) {
        idx own[LANES];
        for (int lane = 0; in->band.index && lane < LANES; lane++)
            own[lane] = in->band.index[smaller(i + lane, size - 1)] * in->coefficients.stride;
        const idx *offsets = in->band.index ? own : NULL;
        const cvec z = phasor_at(in->head.data, in->tail.data, i, size, in->frequency.number);
        vec slope;
        const vec sum = sum_harmonics(row + 1, offsets, order, z, in->slopes.data ? &slope : NULL);
        store(sum + coefficient_of(row, offsets), in->values.data + i, size - i);
        if (in->slopes.data) store(slope, in->slopes.data + i, size - i);
    }
    return 0;
}
