/* Normal equations summed straight from the points, one system in each lane.
 *
 * A block of the design has a row of `width` vectors for each point, and the
 * matrix is the lower triangle of a square of that width.
 */

#define SIDE 4          /* of the squares of products that are summed in registers */
#define BLOCK_POINTS 32 /* so that a block of the design stays in the cache */
/* Keeps the pivots of dependent columns, and that of a perfect fit, above zero. */
#define RELATIVE_RIDGE 1e-12

INLINE idx padded_width(idx columns) { return (columns + SIDE - 1) / SIDE * SIDE; }

INLINE void add_square(const vec *left, const vec *right, idx width, idx count,
                       const int on_diagonal, vec *restrict square)
{
    vec sum[SIDE][SIDE];
    UNROLL
    for (int k = 0; k < SIDE * SIDE; k++) sum[k / SIDE][k % SIDE] = splat(0);
    for (idx i = 0; i < count * width; i += width) {
        UNROLL
        for (int k = 0; k < SIDE * SIDE; k++)
            if (!on_diagonal || k % SIDE <= k / SIDE)
                sum[k / SIDE][k % SIDE] += left[i + k / SIDE] * right[i + k % SIDE];
    }
    UNROLL
    for (int k = 0; k < SIDE * SIDE; k++)
        if (!on_diagonal || k % SIDE <= k / SIDE)
            square[k / SIDE * width + k % SIDE] += sum[k / SIDE][k % SIDE];
}

/* Add left' right, over `count` points, to the first `columns` columns of the matrix. */
static void add_products(const vec *left, const vec *right, idx width, idx columns, idx count,
                         vec *matrix)
{
    for (idx column = 0; column < columns; column += SIDE) {
        add_square(left + column, right + column, width, count, 1,
                   matrix + column * width + column);
        for (idx row = column + SIDE; row < width; row += SIDE)
            add_square(left + row, right + column, width, count, 0,
                       matrix + row * width + column);
    }
}

/* Turn the first `columns` columns into L of L D L', with D on the diagonal. */
static void factorise(vec *matrix, idx width, idx rows, idx columns, vec *scratch)
{
    for (idx j = 0; j < columns; j++) {
        vec *top = matrix + j * width;
        for (idx k = 0; k < j; k++) {
            scratch[k] = top[k] * matrix[k * width + k];
            top[j] -= scratch[k] * top[k];
        }
        const vec inverse = 1 / top[j];
        for (vec *row = top + width; row < matrix + rows * width; row += width) {
            vec sum = row[j];
            for (idx k = 0; k < j; k++) sum -= scratch[k] * row[k];
            row[j] = sum * inverse;
        }
    }
}

/* The room that `add_to_gram` needs. It begins with the matrix, at first all zero. */
INLINE idx gram_vectors(idx side) { return padded_width(side) * (2 * BLOCK_POINTS + padded_width(side)); }

/* Here the lanes hold points. `weights` may be NULL. */
static void add_to_gram(Rows rows, idx side, const double *weights, vec *matrix)
{
    const idx width = padded_width(side);
    vec *plain = matrix + width * width, *weighted = weights ? plain + BLOCK_POINTS * width : plain;
    for (idx first = 0; first < rows.size;) {
        idx count = 0;
        for (; count < BLOCK_POINTS && first < rows.size; count++, first += LANES) {
            const vec weight = weights ? load_padded(weights, first, rows.size) : splat(1);
            for (idx j = 0; j < width; j++) {
                const vec x =
                    j < side ? load_padded(row_of(rows, j), first, rows.size) : splat(0);
                plain[count * width + j] = x, weighted[count * width + j] = x * weight;
            }
        }
        add_products(plain, weighted, width, side, count, matrix);
    }
}

static void finish_gram(const vec *matrix, idx side, double *gram)
{
    const idx width = padded_width(side);
    for (idx j = 0; j < side; j++) {
        for (idx k = 0; k <= j; k++)
            gram[j * side + k] = gram[k * side + j] = total(matrix[j * width + k]);
    }
}

/* Turn the first `columns` columns of one matrix into its Cholesky factor. Return whether
 * every pivot was positive. */
static int cholesky(double *matrix, idx side, idx columns)
{
    int is_positive = 1;
    for (idx k = 0; k < columns; k++) {
        double *top = matrix + k * side;
        const double pivot = top[k] - inner(top, top, k), inverse = 1 / (top[k] = sqrt(pivot));
        is_positive &= pivot > 0;
        for (double *row = top + side; row < matrix + side * side; row += side)
            row[k] = (row[k] - inner(row, top, k)) * inverse;
    }
    return is_positive;
}

/* From such a factor, the coefficients of the first `columns` columns for the last. */
static void back_substitute(const double *factor, idx side, idx columns, double *coefficients)
{
    memcpy(coefficients, factor + (side - 1) * side, columns * sizeof(double));
    for (idx j = columns - 1; j >= 0; j--) {
        const double *row = factor + j * side, c = coefficients[j] /= row[j];
        for (idx k = 0; k < j; k++) coefficients[k] -= c * row[k];
    }
}
