/* Two Gaussian dips on a slight wave, fitted at each candidate frequency. eclipses.py has
 * the equations, and the same steps in NumPy. */

/* The model's columns, and those of the first and of the second dip among them. */
enum { ECLIPSE_COLUMNS = 12, FIRST_DIP = 4, SECOND_DIP = 9 };

/* The arguments of `fit_eclipses`, its constants and its results. */
typedef struct {
    Argument t, y;
    Whitener whitener;
    Argument levels, weights, variance, spread, log_second, deviation;
    Argument passes, narrowest, widest, linear, reach, inside, fewest, many, profile_error;
    Robustness robustness;
    Argument dips, found, values, is_inside;
} Eclipses;

typedef struct {
    double frequency, center, separation, width, depth, second_depth;
} Dips;

/* One candidate's rows, each with a number for every point. `fixed` has the whitened
 * levels and values. */
typedef struct {
    double *design, *rows, *fixed, *trust, *weights;
} EclipseRows;

static void fill_dips(const Eclipses *in, Dips dips, int is_last, double *design)
{
    const idx size = in->t.size;
    const double span = in->t.data[size - 1] - in->t.data[0];
    for (idx i = 0; i < size; i += LANES) {
        const vec t = load_padded(in->t.data, i, size), since = dips.frequency * t - dips.center;
        const cvec turn = phasor(since), twice = times(turn, turn);
        vec column[ECLIPSE_COLUMNS] = {turn.im, turn.re, twice.im, twice.re};
        const vec x = fraction(since) * (1 / dips.width),
                  second = fraction(since - dips.separation) * (1 / dips.width);
        vec *own = column + FIRST_DIP, *other = column + SECOND_DIP;
        own[0] = decay(minimum(x * x / 2, splat(49.5)));
        other[0] = decay(minimum(second * second / 2, splat(49.5)));
        own[1] = own[0] * x, own[2] = own[1] * x;
        own[3] = own[1] * t * (1 / span), own[4] = own[2] * (x * x - 4) * (1 / 3.);
        other[1] = other[0] * second, other[2] = other[1] * second;
        UNROLL
        for (int j = 0; j < ECLIPSE_COLUMNS; j++) store(column[j], design + j * size + i, size - i);
        if (is_last)
            store_odd_even(since, own[0] * dips.depth, own[1] * (-dips.depth / dips.width),
                           dips.depth, design + ECLIPSE_COLUMNS * size + i, size, size - i);
    }
}

/* Mark the points inside a dip, if there are `flags`, and return whether it recurs. */
static int recurs(const Eclipses *in, Dips dips, double offset, unsigned char *flags)
{
    const double least = lesser(in->inside.number * dips.depth, in->reach.number);
    double last = HUGE_VAL;
    idx points = 0, cycles = 0;
    for (idx i = 0; i < in->t.size; i++) {
        if (!(in->deviation.data[i] > least)) continue;
        const double since = dips.frequency * in->t.data[i] - dips.center - offset,
                     cycle = rint(since);
        if (!(fabs(since - cycle) < in->reach.number * dips.width)) continue;
        points++, cycles += cycle != last, last = cycle;
        if (flags) flags[i] = 1;
    }
    return cycles + (points >= in->many.number) >= in->fewest.number;
}

static Dips improved(const Eclipses *in, Dips dips, const double *first)
{
    const double depth = greater(first[0], 0.1), second = greater(first[5], 0);
    const double linear = in->linear.number, span = in->t.data[in->t.size - 1] - in->t.data[0];
    const double shift = clamp(first[1] / depth, -linear, linear),
                 widen = clamp(first[2] / depth, -linear, linear),
                 drift = clamp(first[3] / depth, -linear, linear),
                 moved = clamp(first[6] / greater(second, 0.1), -0.5, 0.5);
    return (Dips){dips.frequency - drift * dips.width / span,
                  dips.center + shift * dips.width,
                  dips.separation + (moved - shift) * dips.width * (second > 0),
                  clamp(dips.width * exp(linear * widen), in->narrowest.number, in->widest.number),
                  depth,
                  second};
}

/* Whiten the design into the rows, and trust each point less the deeper it lies. */
static void fill_trusted(const Eclipses *in, Dips dips, double variance, idx side, EclipseRows r)
{
    const idx size = in->t.size, levels = in->levels.rows;
    double *model = r.rows + levels * size, *restrict trust = r.trust;
    whiten_rows(&in->whitener, (Rows){r.design, size, size}, side - 1 - levels, model);
    const double share = in->profile_error.number / sqrt(variance);
    for (idx i = 0; i < size; i++) {
        const double error = share * (dips.depth * model[FIRST_DIP * size + i] +
                                      dips.second_depth * model[SECOND_DIP * size + i]);
        trust[i] = 1 / sqrt(1 + error * error);
    }
    for (idx j = 0; j < side; j++) {
        double *row = r.rows + j * size;
        const double *from = j < levels || j == side - 1 ? r.fixed + smaller(j, levels) * size : row;
        for (idx i = 0; i < size; i++) row[i] = from[i] * trust[i];
    }
}

static void fit_one_eclipse(const Eclipses *in, idx candidate, EclipseRows r, Regression *fit)
{
    const idx size = in->t.size, levels = in->levels.rows, side = in->spread.size + 1;
    const idx one = levels + SECOND_DIP - 1, two = levels + ECLIPSE_COLUMNS - 1;
    const double *coefficients = fit->coefficients + levels;
    double log_prior[MOST_COLUMNS], *found = row_at(in->found, candidate);
    for (idx j = 0; j < side; j++) log_prior[j] = j == one ? 0 : -HUGE_VAL;
    Dips dips;
    memcpy(&dips, row_at(in->dips, candidate), sizeof dips);
    fit->variance = in->variance.number;
    for (int step = 0, last = (int)in->passes.number - 1;; step++) {
        fill_dips(in, dips, step == last, r.design);
        for (idx i = 0; i < size; i++)
            r.weights[i] = step ? fit->next_weights[i]
                                : greater(in->weights.data[i], r.design[FIRST_DIP * size + i]);
        fit->side = step == last ? side : side - ODD_EVEN;
        fill_trusted(in, dips, fit->variance, fit->side, r);
        const int is_apart = fabs(remainder(dips.separation, 1)) > 2 * in->reach.number * dips.width;
        log_prior[two] = is_apart && recurs(in, dips, dips.separation, NULL)
                             ? in->log_second.data[candidate]
                             : -HUGE_VAL;
        regress(fit, r.rows, r.weights, in->spread, log_prior);
        if (step == last) break;
        dips = improved(in, dips, coefficients + FIRST_DIP);
    }
    memcpy(row_at(in->dips, candidate), &dips, sizeof dips);
    unsigned char *flags = in->is_inside.flags + candidate * size;
    recurs(in, dips, dips.separation, flags);
    found[0] = fit->log_likelihood + sum_of_logs(r.trust, size, 0);
    found[1] = recurs(in, dips, 0, flags), found[2] = (double)fit->n_columns;
    found[3] = fit->shares[one], found[4] = fit->shares[two];
    for (idx k = 0, j = levels + 1; k < 2; k++, j += 2)
        found[5 + k] = sqrt(fit->variance) / fit->factor[j * side + j];
    double *restrict values = memset(row_at(in->values, candidate), 0, size * sizeof(double));
    for (idx j = 0; j < ECLIPSE_COLUMNS; j++) {
        const double c = found[13 + j] = coefficients[j];
        for (idx i = 0; i < size; i++) values[i] += c * r.design[j * size + i];
    }
    measure_odd_even(fit, r.rows, r.weights, r.design, found + 7, found + 10);
}

static int fit_eclipses(const Eclipses *in, double *results)
{
    const idx size = in->t.size, levels = in->levels.rows, side = in->spread.size + 1;
    Regression fit;
    void *memory;
    double *rows = start_regression(&fit, &in->robustness, size, in->spread, 2 * side + 2, &memory);
    if (!rows) return -1;
    double *fixed = rows + side * size, *trust = fixed + (levels + 1) * size;
    const EclipseRows room = {trust + 2 * size, rows, fixed, trust, trust + size};
    whiten_rows(&in->whitener, rows_of(in->levels), levels, fixed);
    whiten_rows(&in->whitener, rows_of(in->y), 1, fixed + levels * size);
    for (idx c = 0; c < in->dips.rows; c++) fit_one_eclipse(in, c, room, &fit);
    free(memory);
    return 0;
}
