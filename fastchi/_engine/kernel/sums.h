/* Rows, and the sums and extremes of them that the routines share. */

INLINE Rows rows_of(Argument array) { return (Rows){array.data, array.size, array.stride}; }
INLINE double *row_of(Rows rows, idx row) { return rows.data + row * rows.stride; }

/* A single row serves for any number. */
INLINE double *row_at(Argument array, idx row)
{
    return array.data + (array.rows > 1 ? row * array.stride : 0);
}

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE double clamp(double x, double low, double high) { return lesser(greater(x, low), high); }
INLINE vec minimum(vec a, vec b) { return -maximum(-a, -b); }

static double *allocate_doubles(idx count, void **block)
{
    return (double *)allocate(count / LANES + 1, block);
}

INLINE double inner(const double *a, const double *b, idx size)
{
    double rest = 0;
    idx i = 0;
    if (size >= LANES) {
        vec sum = splat(0);
        for (; i + LANES <= size; i += LANES) sum += load(a + i) * load(b + i);
        rest = total(sum);
    }
    ROLLED
    for (; i < size; i++) rest += a[i] * b[i];
    return rest;
}

static double sum_of(const double *values, idx size)
{
    vec sum = splat(0);
    for (idx i = 0; i < size; i += LANES) sum += load_padded(values, i, size);
    return total(sum);
}

typedef struct {
    double low, high;
} Extremes;

static Extremes extremes_of(const double *values, idx size)
{
    Extremes all = {values[0], values[0]};
    vec low = splat(all.low), high = low;
    idx i = 0;
    for (; i + LANES <= size; i += LANES)
        low = minimum(low, load(values + i)), high = maximum(high, load(values + i));
    for (; i < size; i++) all = (Extremes){lesser(all.low, values[i]), greater(all.high, values[i])};
    for (int l = 0; l < LANES; l++)
        all = (Extremes){lesser(all.low, LANE(low, l)), greater(all.high, LANE(high, l))};
    return all;
}

/* The sum of many logarithms, at the cost of a few. */
typedef struct {
    double sum, product;
} LogSum;

INLINE void add_log(LogSum *logs, double x)
{
    logs->product *= x;
    if (!(logs->product > 1e-100 && logs->product < 1e100))
        *logs = (LogSum){logs->sum + log(logs->product), 1};
}

INLINE double log_total(LogSum logs) { return logs.sum + log(logs.product); }

/* The sum of ln max(x, least), for numbers within twelve powers of ten of 1. */
static double sum_of_logs(const double *x, idx size, double least)
{
    LogSum logs = {0, 1};
    idx i = 0;
    while (i + LANES <= size) {
        vec product = splat(1);
        for (int k = 0; k < 16 && i + LANES <= size; k++, i += LANES)
            product *= maximum(load(x + i), splat(least));
        for (int lane = 0; lane < LANES; lane++) add_log(&logs, LANE(product, lane));
    }
    for (; i < size; i++) add_log(&logs, greater(x[i], least));
    return log_total(logs);
}
