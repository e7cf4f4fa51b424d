/* A Fourier series fitted at each candidate frequency, and its shape. series.py and
 * odd_even.py have the equations, and the same steps in NumPy. */

#define SHAPE_COLUMNS 6

/* The arguments of `fit_series`, its constants and its results. */
typedef struct {
    Argument head, tail, y;
    Whitener whitener;
    Argument frequency, sizes, levels, n_own, weights, variance, spread, log_prior;
    Robustness robustness;
    Argument passes, phases, loosening, found, values;
} Series;

/* One candidate's rows, which have as many numbers as there are points. */
typedef struct {
    idx size, side, drift, n_own, shared, order;
    double *rows, *basis, *raw, *wave, *slope, *weights, *y;
} Design;

static void fill_harmonics(const Series *in, idx candidate, const Design *d)
{
    const idx size = d->size;
    const double scale = sqrt(2) * in->sizes.data[candidate];
    harmonics(in->head.data, in->tail.data, in->frequency.data + candidate, 1, (int)d->order,
              (Rows){d->basis - size, size, size});
    for (idx i = 0; i < 2 * d->order * size; i++) d->basis[i] *= scale;
    whiten_rows(&in->whitener, (Rows){d->basis, size, size}, 2 * d->order, d->rows + d->shared * size);
    for (idx j = 0; j < d->n_own; j++) {
        const double *level = row_at(in->levels, j / 4), *harmonic = d->basis + j % 4 * size;
        for (idx i = 0; i < size; i++) d->raw[j * size + i] = level[i] * harmonic[i];
    }
    whiten_rows(&in->whitener, (Rows){d->raw, size, size}, d->n_own, d->rows + (d->drift + 1) * size);
    memset(d->rows + d->drift * size, 0, size * sizeof(double));
}

/* Set the wave and its slope in phase at each point, and return the wave's range. */
static double sum_series(const Design *d, const double *series, idx order)
{
    double *restrict wave = d->wave, *restrict slope = d->slope;
    memset(wave, 0, d->size * sizeof(double)), memset(slope, 0, d->size * sizeof(double));
    for (idx h = 0; h < order; h++) {
        const double a = series[2 * h], b = series[2 * h + 1], rate = 2 * PI * (double)(h + 1);
        const double *sine = d->basis + 2 * h * d->size, *cosine = sine + d->size;
        for (idx i = 0; i < d->size; i++) {
            wave[i] += a * sine[i] + b * cosine[i];
            slope[i] += rate * (a * cosine[i] - b * sine[i]);
        }
    }
    const Extremes range = extremes_of(wave, d->size);
    return range.high - range.low;
}

static void fill_odd_even(const Series *in, idx candidate, const Design *d, const double *series,
                          idx order, double depth, double *out)
{
    double faintest = 0, highest = -HUGE_VAL, phases[LANES];
    for (int first = 0; first < in->phases.number; first += LANES) {
        for (int lane = 0; lane < LANES; lane++) phases[lane] = (first + lane) / in->phases.number;
        const vec values = sum_harmonics(series, NULL, order, phasor(load(phases)), NULL);
        for (int lane = 0; lane < LANES; lane++) {
            if (LANE(values, lane) > highest) highest = LANE(values, lane), faintest = phases[lane];
        }
    }
    const vec opposite = sum_harmonics(series, NULL, order, phasor(splat(faintest + 0.5)), NULL) *
                         (sqrt(2) * in->sizes.data[candidate]);
    const idx size = d->size;
    for (idx i = 0; i < size; i += LANES) {
        const vec t = load_padded(in->head.data, i, size) + load_padded(in->tail.data, i, size);
        store_odd_even(in->frequency.data[candidate] * t - faintest,
                       load_padded(d->wave, i, size) - opposite, load_padded(d->slope, i, size),
                       depth, out + i, size, size - i);
    }
}

/* Set the first three harmonics, and the rows of R for their covariance R'R. */
static void first_harmonics(const Series *in, const Design *d, const Regression *fit,
                            double *matrix, double *series, double root[][SHAPE_COLUMNS])
{
    const idx side = d->side, first = side - 1 - SHAPE_COLUMNS;
    const double *spread = row_at(in->spread, in->spread.rows / 2);
    idx from[MOST_COLUMNS];
    for (idx j = 0; j < side; j++) {
        from[j] = j < d->shared || j == side - 1 ? j
                  : j < first                    ? j + SHAPE_COLUMNS
                                                 : j - first + d->shared;
        double *row = matrix + j * side;
        for (idx k = 0; k <= j; k++) row[k] = fit->gram[from[j] * side + from[k]] / fit->variance;
        if (j < side - 1) {
            const double own = j < first ? spread[from[j]] : in->loosening.number * spread[d->shared];
            row[j] = (row[j] + 1 / (own * own)) * (1 + RELATIVE_RIDGE);
        }
    }
    cholesky(matrix, side, side - 1);
    const double *factor = matrix + first * side + first;
    for (idx k = 0; k < SHAPE_COLUMNS; k++) {
        series[k] = 0;
        for (idx j = 0; j < SHAPE_COLUMNS; j++) {
            double sum = j == k;
            for (idx m = k; m < j; m++) sum -= factor[j * side + m] * root[m][k];
            root[j][k] = sum / factor[j * side + j];
            series[k] += factor[SHAPE_COLUMNS * side + j] * root[j][k];
        }
    }
}

typedef struct {
    double re, im;
} Complex;

INLINE Complex product_of(Complex a, Complex b)
{
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Complex amplitude_of(const double *series, int h)
{
    return (Complex){series[2 * h - 1], series[2 * h - 2]};
}

static void measure_shape(const double *series, double root[][SHAPE_COLUMNS], double *shape,
                          double *error)
{
    const double size = hypot(series[1] + 1e-300, series[0]);
    const Complex back = {(series[1] + 1e-300) / size, -series[0] / size},
                  inverse = {back.re / size, back.im / size};
    Complex unit[4] = {{0, 0}, inverse}, ratio[4], change[4];
    for (int h = 2; h < 4; h++) {
        unit[h] = product_of(unit[h - 1], back);
        ratio[h] = product_of(amplitude_of(series, h), unit[h]);
    }
    shape[0] = ratio[2].re + ratio[3].re, shape[1] = ratio[2].im - ratio[3].im;
    error[0] = error[1] = 0;
    for (int j = 0; j < SHAPE_COLUMNS; j++) {
        const Complex relative = product_of(amplitude_of(root[j], 1), inverse);
        for (int h = 2; h < 4; h++) {
            const Complex own = product_of(amplitude_of(root[j], h), unit[h]),
                          turn = product_of(ratio[h], (Complex){relative.re, h * relative.im});
            change[h] = (Complex){own.re - turn.re, own.im - turn.im};
        }
        error[0] = hypot(error[0], change[2].re + change[3].re);
        error[1] = hypot(error[1], change[2].im - change[3].im);
    }
}

static double fundamental(const Design *d, const double *coefficients)
{
    double first = 0, strongest = 0;
    for (idx h = 0; h < d->order; h++) {
        const double *pair = coefficients + d->shared + 2 * h;
        double power = inner(pair, pair, 2);
        for (idx j = 2 * h; h < 2 && j < d->n_own; j += 4) {
            pair = coefficients + d->drift + 1 + j;
            power += inner(pair, pair, 2) / (double)d->drift;
        }
        first = h ? first : power, strongest = fmax(strongest, power);
    }
    return sqrt(first / (strongest + 1e-300));
}

static void fit_one_series(const Series *in, idx candidate, const Design *d, Regression *fit)
{
    const idx size = d->size, bytes = size * sizeof(double);
    double *found = row_at(in->found, candidate), *t_slope = d->raw;
    double *odd_even = d->rows + (d->side - 1 - ODD_EVEN) * size;
    const double *series = fit->coefficients + d->shared;
    fill_harmonics(in, candidate, d);
    memcpy(d->weights, in->weights.data, bytes);
    fit->variance = in->variance.number;
    for (int left = (int)in->passes.number - 1;; left--) {
        fit->side = left ? d->side - ODD_EVEN : d->side;
        memcpy(d->rows + (fit->side - 1) * size, d->y, bytes);
        regress(fit, d->rows, d->weights, in->spread, row_at(in->log_prior, candidate));
        const idx order = (fit->n_columns - d->shared + 1) / 2;
        found[2] = sum_series(d, series, order);
        for (idx i = 0; i < size; i++) t_slope[i] = (in->head.data[i] + in->tail.data[i]) * d->slope[i];
        if (!left) break;
        memcpy(d->weights, fit->next_weights, bytes);
        if (left == 1) fill_odd_even(in, candidate, d, series, order, found[2], t_slope + size);
        whiten_rows(&in->whitener, (Rows){d->raw, size, size}, left == 1 ? 1 + ODD_EVEN : 1, d->raw);
        memcpy(d->rows + d->drift * size, t_slope, bytes);
        if (left == 1) memcpy(odd_even, t_slope + size, ODD_EVEN * bytes);
    }
    found[0] = fit->log_likelihood, found[1] = fit->coefficients[d->drift];
    double *values = row_at(in->values, candidate);
    for (idx i = 0; i < size; i++) values[i] = d->wave[i] + found[1] * t_slope[i];
    found[3] = fundamental(d, fit->coefficients), found[4] = (double)fit->n_columns;
    measure_odd_even(fit, d->rows, d->weights, d->raw, found + 9, found + 12);
    double first[SHAPE_COLUMNS], root[SHAPE_COLUMNS][SHAPE_COLUMNS];
    first_harmonics(in, d, fit, fit->factor, first, root);
    measure_shape(first, root, found + 5, found + 7);
}

static int fit_series(const Series *in, double *results)
{
    const idx size = in->y.size, side = in->spread.size + 1, levels = in->levels.rows;
    const idx n_own = (idx)in->n_own.number, shared = levels + 1 + n_own;
    const idx order = (side - 1 - ODD_EVEN - shared) / 2, spare = larger(n_own, 1 + ODD_EVEN);
    Regression fit;
    void *memory;
    double *rows = start_regression(&fit, &in->robustness, size, in->spread,
                                    side + 1 + 2 * order + spare + 4, &memory);
    if (!rows) return -1;
    double *basis = rows + (side + 1) * size, *raw = basis + 2 * order * size,
           *wave = raw + spare * size;
    const Design d = {size,  side, levels, n_own,       shared,          order,          rows,
                      basis, raw,  wave,   wave + size, wave + 2 * size, wave + 3 * size};
    whiten_rows(&in->whitener, rows_of(in->levels), levels, rows);
    whiten_rows(&in->whitener, rows_of(in->y), 1, d.y);
    for (idx c = 0; c < in->frequency.size; c++) fit_one_series(in, c, &d, &fit);
    free(memory);
    return 0;
}
