/* The weights of a light curve, and its values less their means: see centre.py. */

typedef struct {
    Argument errors, added, weights;
} Weighting;

static int weights_of(const Weighting *in, double *mean_error)
{
    const idx size = in->errors.size;
    const double *errors = in->errors.data;
    const double unit = hypot(extremes_of(errors, size).low, in->added.number),
                 added = in->added.number / unit;
    double *restrict weights = in->weights.data;
    for (idx i = 0; i < size; i++) {
        const double error = errors[i] / unit;
        weights[i] = 1 / (error * error + added * added);
    }
    const double share = 1 / sum_of(weights, size);
    for (idx i = 0; i < size; i++) weights[i] *= share;
    *mean_error = unit * sqrt(share);
    return 0;
}

typedef struct {
    Argument values, weights, band, passes, means, left;
} Centring;

/* Write `values` less a number. Return the weighted mean of that, and its mean square. */
static double subtract(const Centring *in, const double *values, double mean, double *left,
                       double *variance)
{
    const idx size = in->values.size;
    vec sum = splat(0), squares = sum;
    for (idx i = 0; i < size; i += LANES) {
        const vec y = load_padded(values, i, size) - mean,
                  weighted = y * load_padded(in->weights.data, i, size);
        store(y, left + i, size - i);
        sum += weighted, squares += weighted * y;
    }
    *variance = total(squares);
    return total(sum);
}

/* Take each band's mean from `values` and add it to `means`. `sums` has two a band. */
static double subtract_in_bands(const Centring *in, const double *values, double *left,
                                double *means, double *sums)
{
    const idx size = in->values.size, count = in->means.size;
    const double *weights = in->weights.data;
    const int64_t *band = in->band.index;
    double *mass = sums + count, variance = 0;
    memset(sums, 0, 2 * count * sizeof(double));
    for (idx i = 0; i < size; i++) sums[band[i]] += weights[i] * values[i], mass[band[i]] += weights[i];
    for (idx k = 0; k < count; k++) means[k] += sums[k] /= mass[k] > 0 ? mass[k] : 1;
    for (idx i = 0; i < size; i++) {
        left[i] = values[i] - sums[band[i]];
        variance += weights[i] * left[i] * left[i];
    }
    return variance;
}

static int remove_means(const Centring *in, double *variance)
{
    double *sums = malloc(2 * in->means.size * sizeof(double));
    if (!sums) return -1;
    for (idx row = 0; row < in->values.rows; row++) {
        double *means = row_at(in->means, row), *left = row_at(in->left, row);
        const double *from = row_at(in->values, row);
        double mean = in->band.index ? 0 : inner(from, in->weights.data, in->values.size);
        for (int pass = 0; pass < in->passes.number; pass++, from = left) {
            if (in->band.index) *variance = subtract_in_bands(in, from, left, means, sums);
            else *means += mean, mean = subtract(in, from, mean, left, variance);
        }
    }
    free(sums);
    return 0;
}
