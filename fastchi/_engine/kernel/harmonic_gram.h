/* The normal equations of a Fourier series at one frequency, and their solution: see
 * waves.py. The lanes hold points. */

#define STRIP (BLOCK_POINTS * LANES) /* points whose rows are held at once */

/* The columns are the leading rows, sin 1, cos 1, sin 2 ... and the trailing rows. */
typedef struct {
    Argument head, tail, frequency, nterms, leading, trailing;
    Whitener whitener;
    Argument gram;
} HarmonicGram;

INLINE const double *given_row(const HarmonicGram *in, idx row)
{
    return row < in->leading.rows ? row_at(in->leading, row)
                                  : row_at(in->trailing, row - in->leading.rows);
}

INLINE idx place_of_row(const HarmonicGram *in, idx row)
{
    return row < in->leading.rows ? row : row + 2 * (idx)in->nterms.number;
}

static int gram_of_rows(const HarmonicGram *in, idx side)
{
    const idx size = in->head.size, width = padded_width(side), lead = in->leading.rows;
    const idx vectors = gram_vectors(side), states = filter_vectors(side);
    void *memory;
    vec *scratch = allocate(vectors + states + (side + 1) * BLOCK_POINTS, &memory);
    if (!scratch) return -1;
    vec *state = scratch + vectors;
    double *rows = (double *)(state + states) + STRIP;
    memset(scratch, 0, width * width * sizeof(vec)), memset(state, 0, states * sizeof(vec));
    for (idx first = 0; first < size; first += STRIP) {
        const idx count = smaller(STRIP, size - first);
        /* The constant that comes before the harmonics is overwritten, or in a spare row. */
        harmonics(in->head.data + first, in->tail.data + first, &in->frequency.number,
                  in->nterms.number > 0, (int)in->nterms.number,
                  (Rows){rows + (lead - 1) * count, count, count});
        for (idx r = 0; r < lead + in->trailing.rows; r++)
            memcpy(rows + place_of_row(in, r) * count, given_row(in, r) + first,
                   count * sizeof(double));
        whiten_part(&in->whitener, first, (Rows){rows, count, count}, side, state, rows);
        add_to_gram((Rows){rows, count, count}, side, NULL, scratch);
    }
    finish_gram(scratch, side, in->gram.data);
    free(memory);
    return 0;
}

/* In white noise, sums of the weights at twice as many harmonics give every product of
 * two harmonics (Palmer 2009, section 2), at a cost linear in their number. */
static int gram_of_sums(const HarmonicGram *in, idx side)
{
    const idx size = in->head.size, order = (idx)in->nterms.number, count = side - 2 * order;
    const idx vectors = 2 * (1 + (2 + count) * order) + count * (count + 1);
    void *memory;
    cvec *q = (cvec *)allocate(vectors, &memory);
    if (!q) return -1;
    memset(q, 0, vectors * sizeof(vec));
    cvec *p = q + 1 + 2 * order;
    vec *products = (vec *)(p + count * order), *weighted = products + count * count;
    for (idx i = 0; i < size; i += LANES) {
        const vec root = load_padded(in->whitener.factors.data, i, size);
        const cvec turn = phasor_at(in->head.data, in->tail.data, i, size, in->frequency.number);
        for (idx r = 0; r < count; r++) {
            weighted[r] = root * load_padded(given_row(in, r), i, size);
            for (idx k = 0; k <= r; k++) products[r * count + k] += weighted[r] * weighted[k];
        }
        cvec z = {root, splat(0)};
        q[0].re += root * root;
        for (idx h = 1; h <= 2 * order; h++) {
            z = times(z, turn);
            q[h].re += root * z.re, q[h].im += root * z.im;
            cvec *sum = p + (h - 1) * count;
            for (idx r = 0; h <= order && r < count; r++)
                sum[r].re += weighted[r] * z.re, sum[r].im += weighted[r] * z.im;
        }
    }
    double *gram = in->gram.data, *first = gram + in->leading.rows * (side + 1);
    for (idx h = 0; h <= 2 * order; h++) q[h] = (cvec){splat(total(q[h].re)), splat(total(q[h].im))};
    for (idx h = 0; h < order; h++) {
        for (idx g = 0; g < order; g++) {
            const cvec *minus = q + (h > g ? h - g : g - h), *plus = q + h + g + 2;
            const double cosine = LANE(minus->re, 0), sine = (h > g ? 1 : -1) * LANE(minus->im, 0);
            double *to = first + 2 * (h * side + g);
            to[0] = (cosine - LANE(plus->re, 0)) / 2, to[1] = (LANE(plus->im, 0) + sine) / 2;
            to[side] = (LANE(plus->im, 0) - sine) / 2, to[side + 1] = (cosine + LANE(plus->re, 0)) / 2;
        }
    }
    for (idx r = 0; r < count; r++) {
        const idx j = place_of_row(in, r);
        for (idx k = 0; k <= r; k++)
            gram[j * side + place_of_row(in, k)] = gram[place_of_row(in, k) * side + j] =
                total(products[r * count + k]);
        for (idx h = 0, k = in->leading.rows; h < order; h++, k += 2) {
            gram[j * side + k] = gram[k * side + j] = total(p[h * count + r].im);
            gram[j * side + k + 1] = gram[(k + 1) * side + j] = total(p[h * count + r].re);
        }
    }
    free(memory);
    return 0;
}

static int harmonic_gram(const HarmonicGram *in, double *results)
{
    const idx side = in->gram.size;
    return in->whitener.steps.data ? gram_of_rows(in, side) : gram_of_sums(in, side);
}

/* The arguments of `fit_wave` in waves.py, and its constant. */
typedef struct {
    Argument head, tail, frequency, nterms, levels, y;
    Whitener whitener;
    Argument unit, span, well_conditioned, coefficients;
} WaveFit;

/* Whether the normal equations keep ten digits, from their factor and their diagonal. The
 * trace of their inverse bounds its norm. Sums carry the rounding of the whole weight. */
static int is_well_conditioned(const WaveFit *in, const double *factor, idx side,
                               const double *diagonal, double *column)
{
    const idx width = in->coefficients.size;
    const double most = extremes_of(diagonal, width).high, limit = in->well_conditioned.number;
    double trace = 0;
    for (idx k = 0; k < width; k++) {
        if (!(diagonal[k] > limit * most)) return 0;
        column[k] = sqrt(in->whitener.steps.data ? diagonal[k] : most) / factor[k * side + k];
        for (idx j = k + 1; j < width; j++)
            column[j] = -inner(factor + j * side + k, column + k, j - k) / factor[j * side + j];
        trace += inner(column + k, column + k, width - k);
    }
    return (double)width * trace * limit < 1;
}

/* Fill a row with the change of the model for a cycle in the span, and one with the
 * residuals. On entry that holds the values. */
static void fill_slopes(const WaveFit *in, double *slopes, double *residuals)
{
    const idx size = in->y.size, levels = in->levels.rows;
    const double *coefficients = in->coefficients.data, *head = in->head.data, *tail = in->tail.data;
    for (idx i = 0; i < size; i += LANES) {
        const cvec z = phasor_at(head, tail, i, size, in->frequency.number);
        const vec t = load_padded(head, i, size) + load_padded(tail, i, size);
        vec slope, model = sum_harmonics(coefficients + levels, NULL, (idx)in->nterms.number, z, &slope);
        for (idx k = 0; k < levels; k++)
            model += coefficients[k] * load_padded(row_at(in->levels, k), i, size);
        store(slope * t / in->span.number, slopes + i, size - i);
        store(load_padded(residuals, i, size) - model, residuals + i, size - i);
    }
}

/* The results are whether it can be trusted, and the products of what the fit leaves of
 * the slope and of the values. Without a span there are none of those. */
static int fit_wave(const WaveFit *in, double *results)
{
    const idx size = in->y.size, width = in->coefficients.size;
    idx side = width + 1;
    void *memory;
    double *slopes = allocate_doubles(2 * size + (width + 2) * (width + 4), &memory);
    if (!slopes) return -1;
    double *y = slopes + size, *diagonal = y + size, *gram = diagonal + 2 * width,
           *solution = in->coefficients.data;
    for (idx i = 0; i < size; i++) y[i] = in->y.data[i] / in->unit.number;
    HarmonicGram sums = {in->head,   in->tail,             in->frequency, in->nterms,
                         in->levels, {{y}, size, size, 1}, in->whitener,  {{gram}, side}};
    int status = harmonic_gram(&sums, NULL);
    for (idx j = 0; !status && j < width; j++) diagonal[j] = gram[j * side + j];
    results[0] = !status && cholesky(gram, side, width) &&
                 is_well_conditioned(in, gram, side, diagonal, diagonal + width);
    if (results[0]) back_substitute(gram, side, width, solution);
    if (results[0] && in->span.number) {
        fill_slopes(in, slopes, y);
        sums.trailing = (Argument){{slopes}, size, size, 2}, sums.gram.size = ++side;
        const double *slope = gram + width * side, *left = slope + side;
        results[0] = !(status = harmonic_gram(&sums, NULL)) && cholesky(gram, side, width);
        if (results[0]) {
            results[1] = slope[width] - inner(slope, slope, width);
            results[2] = left[width] - inner(slope, left, width), results[3] = left[width + 1];
            results[0] = results[1] > in->well_conditioned.number * slope[width];
        }
    }
    free(memory);
    return status;
}
