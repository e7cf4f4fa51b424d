/* How the odd and the even cycles of a fitted wave differ: see odd_even.py. */

#define ODD_EVEN 3

/* Store the three columns at some points, `since` cycles after minimum light. */
INLINE void store_odd_even(vec since, vec dip, vec slope, double depth, double *out, idx size,
                           idx count)
{
    const vec cycle = nearest(since), half = fraction(cycle / 2), sign = 1 - 8 * half * half;
    store(dip * sign, out, count);
    store(depth * half_angle(since - cycle).im * sign, out + size, count);
    store(slope * sign, out + 2 * size, count);
}

/* The columns are the last of the fit's `rows` before the values. `scratch` holds two. */
static void measure_odd_even(const Regression *fit, const double *rows, const double *weights,
                             double *scratch, double *difference, double *error)
{
    const idx size = fit->size, side = fit->side, first = side - 1 - ODD_EVEN;
    double *restrict scores = scratch, *restrict squares = scratch + size;
    memcpy(scores, fit->residuals, size * sizeof(double));
    for (idx k = 0, j = first; k < ODD_EVEN; k++, j++) {
        const double own = fit->factor[(side - 1) * side + j] / fit->factor[j * side + j];
        for (idx i = 0; i < size; i++) scores[i] -= own * rows[j * size + i];
        difference[k] = own;
    }
    for (idx i = 0; i < size; i++) scores[i] *= scores[i] * weights[i] * weights[i];
    const double usual = fmax(sum_of(scores, size) / sum_of(weights, size), fit->variance / 2);
    for (idx k = 0, j = first; k < ODD_EVEN; k++, j++) {
        for (idx i = 0; i < size; i++) squares[i] = rows[j * size + i] * rows[j * size + i];
        const double local = inner(squares, scores, size) / (fit->gram[j * side + j] + DBL_MIN);
        error[k] = sqrt(fmax(local, usual)) / fit->factor[j * side + j];
    }
}
