/* The marginal likelihood of nested linear models under Student's t noise.
 * regression.py has the equations, and the same steps in NumPy.
 *
 * The lanes hold points while the Gram matrix is summed, and then priors.
 */

#define MOST_COLUMNS 80

typedef struct {
    Argument tails, reweighings, wild, unresolved;
} Robustness;

/* One fit as in regression.py, and the room that it takes. The caller sets `side`, the
 * number of columns with the values, and a first `variance`. */
typedef struct {
    const Robustness *noise;
    idx size, side, n_columns;
    double log_likelihood, variance;
    double *shares, *coefficients, *factor, *gram, *residuals, *next_weights;
    double *log_z;
    vec *scratch;
} Regression;

/* Allocate all that, and return so many `rows` more; or NULL. */
static double *start_regression(Regression *fit, const Robustness *noise, idx size, Argument spread,
                                idx rows, void **memory)
{
    const idx side = spread.size + 1, vectors = gram_vectors(side);
    const idx doubles = side * (2 + 2 * side + spread.rows) + (2 + rows) * size;
    *fit = (Regression){noise, size, side};
    if (!(fit->scratch = allocate(vectors + 1 + doubles / LANES, memory))) return NULL;
    fit->shares = (double *)(fit->scratch + vectors), fit->coefficients = fit->shares + side;
    fit->factor = fit->coefficients + side, fit->gram = fit->factor + side * side;
    fit->log_z = fit->gram + side * side, fit->residuals = fit->log_z + side * spread.rows;
    fit->next_weights = fit->residuals + size;
    return fit->next_weights + size;
}

typedef struct {
    double log_z, chi2;
    idx columns;
} Choice;

/* Weigh each prior's nested models. Their ln Z goes to `log_z`, by prior and column,
 * and the Cholesky factor of the likeliest to `factor`. */
static Choice choose(Regression *fit, Argument spreads, const double *log_prior)
{
    const idx side = fit->side, width = side - 1, priors = spreads.rows;
    const double *gram = fit->gram, all = gram[side * side - 1];
    double *log_z = fit->log_z, *factor = fit->factor;
    vec *matrix = fit->scratch;
    vec *ridge = matrix + side * side;
    Choice best = {-HUGE_VAL, all, 0};
    for (idx first = 0; first < priors; first += LANES) {
        for (idx j = 0; j < side; j++) {
            for (idx k = 0; k <= j; k++) matrix[j * side + k] = splat(gram[j * side + k]);
        }
        for (idx j = 0; j < width; j++) {
            double spread[LANES];
            for (int lane = 0; lane < LANES; lane++)
                spread[lane] = row_at(spreads, smaller(first + lane, priors - 1))[j];
            ridge[j] = fit->variance / (load(spread) * load(spread)) +
                       RELATIVE_RIDGE * gram[j * side + j];
            matrix[j * side + j] += ridge[j];
        }
        matrix[side * side - 1] *= 2;
        factorise(matrix, side, side, side, ridge + side);

        int leader = -1;
        for (int lane = 0; lane < smaller(LANES, priors - first); lane++) {
            LogSum occam = {0, 1};
            double explained = 0, *out = log_z + (first + lane) * width;
            for (idx j = 0; j < width; j++) {
                const double pivot = LANE(matrix[j * side + j], lane),
                             l = LANE(matrix[width * side + j], lane);
                explained += l * l * pivot;
                add_log(&occam, pivot / LANE(ridge[j], lane));
                const double chi2 =
                    (all > explained ? all - explained : 0) + fit->noise->unresolved.number * all;
                out[j] = log_prior[j];
                if (out[j] > -HUGE_VAL)
                    out[j] -= (log_total(occam) + (double)fit->size * log(chi2)) / 2;
                if (out[j] > best.log_z || !best.columns)
                    best = (Choice){out[j], chi2, j + 1}, leader = lane;
            }
        }
        for (idx k = 0; leader >= 0 && k < side; k++) {
            const double root = sqrt(LANE(matrix[k * side + k], leader));
            for (idx j = 0; j < side; j++)
                factor[j * side + k] =
                    j < k ? 0 : root * (j == k ? 1 : LANE(matrix[j * side + k], leader));
        }
    }
    return best;
}

/* Return ln of the sum over all models, and leave each column's share of it. */
static double sum_models(const double *log_z, idx priors, idx width, double best,
                         double *shares)
{
    double all = 0;
    for (idx j = 0; j < width; j++) {
        shares[j] = 0;
        for (const double *z = log_z + j; z < log_z + priors * width; z += width)
            shares[j] += *z > best - 700 ? exp(*z - best) : 0;
        all += shares[j];
    }
    for (idx j = 0; j < width; j++) shares[j] /= all;
    return best + log(all / (double)priors);
}

/* Set the residuals, and return their weighted sum of squares. */
static double subtract_fit(Regression *fit, const double *rows, const double *weights)
{
    const idx size = fit->size;
    vec sum = splat(0);
    for (idx i = 0; i < size; i += LANES) {
        vec left = load_padded(rows + (fit->side - 1) * size, i, size);
        for (idx j = 0; j < fit->n_columns; j++)
            left -= fit->coefficients[j] * load_padded(rows + j * size, i, size);
        store(left, fit->residuals + i, size - i);
        sum += left * left * load_padded(weights, i, size);
    }
    return total(sum);
}

/* Return what ln Z gains, and set the variance and the next weights. */
static double reweigh(Regression *fit, double misfit, Choice best)
{
    const idx size = fit->size, padding = (LANES - size % LANES) % LANES;
    const double tails = fit->noise->tails.number, least = tails + (double)best.columns / (double)size;
    const double ridge = fmax(best.chi2 - misfit, 1e-12 * best.chi2);
    double chi2 = best.chi2, sum = (double)size;
    for (int left = (int)fit->noise->reweighings.number; left; left--) {
        const double precision = sum / chi2;
        vec squares = splat(0), weights = squares;
        for (idx i = 0; i < size; i += LANES) {
            const vec r = load_padded(fit->residuals, i, size),
                      weight = (tails + 1) / (least + r * r * precision);
            squares += weight * r * r, weights += weight;
            if (left == 1) store(weight, fit->next_weights + i, size - i);
        }
        chi2 = total(squares) + ridge, sum = total(weights) - (double)padding * (tails + 1) / least;
    }
    fit->variance = chi2 / sum;
    const double wild = exp(-2 * fit->noise->wild.number / (tails + 1));
    return ((tails + 1) * sum_of_logs(fit->next_weights, size, wild) - tails * (sum - (double)size) -
            (double)size * log(chi2 / best.chi2)) / 2;
}

/* `weights` may be the fit's own next ones. */
static void regress(Regression *fit, double *rows, const double *weights, Argument spreads,
                    const double *log_prior)
{
    const idx size = fit->size, side = fit->side, width = side - 1;
    memset(fit->scratch, 0, padded_width(side) * padded_width(side) * sizeof(vec));
    add_to_gram((Rows){rows, size, size}, side, weights, fit->scratch);
    finish_gram(fit->scratch, side, fit->gram);
    const Choice best = choose(fit, spreads, log_prior);
    memset(fit->coefficients, 0, width * sizeof(double));
    back_substitute(fit->factor, side, fit->n_columns = best.columns, fit->coefficients);
    fit->log_likelihood = sum_models(fit->log_z, spreads.rows, width, best.log_z, fit->shares) +
                          reweigh(fit, subtract_fit(fit, rows, weights), best);
}

/* The arguments of `level_evidence` in regression.py, and its constants. */
typedef struct {
    Argument levels, y;
    Whitener whitener;
    Argument weights, variance, spread, passes;
    Robustness robustness;
} LevelEvidence;

static int level_evidence(const LevelEvidence *in, double *log_likelihood)
{
    const idx size = in->y.size, levels = in->levels.rows;
    Regression fit;
    void *memory;
    double *rows = start_regression(&fit, &in->robustness, size, in->spread, levels + 1, &memory);
    if (!rows) return -1;
    double log_prior[MOST_COLUMNS];
    for (idx j = 0; j < levels; j++) {
        memcpy(rows + j * size, row_at(in->levels, j), size * sizeof(double));
        log_prior[j] = j == levels - 1 ? 0 : -HUGE_VAL;
    }
    memcpy(rows + levels * size, in->y.data, size * sizeof(double));
    whiten_rows(&in->whitener, (Rows){rows, size, size}, levels + 1, rows);
    fit.variance = in->variance.number;
    for (int pass = 0; pass < in->passes.number; pass++)
        regress(&fit, rows, pass ? fit.next_weights : in->weights.data, in->spread, log_prior);
    *log_likelihood = fit.log_likelihood;
    free(memory);
    return 0;
}
