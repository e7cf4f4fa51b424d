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

/* Take each band's mean from `values` and add it to `means`. `sums` has two a band. */
static void subtract_means(const Centring *in, const double *values, double *left,
                           double *means, double *sums)
{
    const idx size = in->values.size, count = in->means.size;
    const double *weights = in->weights.data;
    const int64_t *band = in->band.index;
    if (!band) {
        const double mean = inner(values, weights, size);
        for (idx i = 0; i < size; i++) left[i] = values[i] - mean;
        *means += mean;
        return;
    }
    double *mass = sums + count;
    memset(sums, 0, 2 * count * sizeof(double));
    for (idx i = 0; i < size; i++) sums[band[i]] += weights[i] * values[i], mass[band[i]] += weights[i];
    for (idx k = 0; k < count; k++) means[k] += sums[k] /= mass[k] > 0 ? mass[k] : 1;
    for (idx i = 0; i < size; i++) left[i] = values[i] - sums[band[i]];
}

static int remove_means(const Centring *in, double *variance)
{
    const idx size = in->values.size;
    double *sums = malloc(2 * in->means.size * sizeof(double)), *left = NULL;
    if (!sums) return -1;
    for (idx row = 0; row < in->values.rows; row++) {
        double *means = row_at(in->means, row);
        left = row_at(in->left, row);
        memset(means, 0, in->means.size * sizeof(double));
        for (int pass = 0; pass < in->passes.number; pass++)
            subtract_means(in, pass ? left : row_at(in->values, row), left, means, sums);
    }
    free(sums);
    vec sum = splat(0);
    for (idx i = 0; left && i < size; i += LANES) {
        const vec y = load_padded(left, i, size);
        sum += y * y * load_padded(in->weights.data, i, size);
    }
    *variance = total(sum);
    return 0;
}
