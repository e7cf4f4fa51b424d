/* Stable fits straight from the points, in O(n H) a frequency.
 *
 * This is Szego's recurrence for orthogonal polynomials on the unit circle, in
 * real form. A polynomial is a pair (u, v) of functions of phase. One step turns
 * u + i v by half the phase, and replaces the pair by its dual under the weights.
 * Every second pair then holds one more harmonic, and is orthogonal to all the
 * lower ones, so no normal equations are formed.
 * The lanes hold points here, not frequencies.
 */

/* A new direction with a square norm below this is rounding, not data. It
 * implies a condition number above 1e6. */
#define NEGLIGIBLE 1e-14

typedef struct {
    vec head, tail, root_weight, value;
} Sample;

typedef struct {
    cvec half_turn, pair;
    vec residual;
} State;

/* Products of u, v and the residual r. */
typedef struct {
    double uu, uv, vv, ru, rv;
} Gram;

/* (u, v) <- (uu u + uv v, vu u + vv v) */
typedef struct {
    double uu, uv, vu, vv;
} Map;

enum { STAY, TO_HALF, TO_WHOLE };

/* Map the pair, and unless it is to STAY, turn it. On leaving a whole harmonic,
 * take `fitted` times the mapped pair from the residual. */
INLINE Gram advance(State *state, idx count, Map map, const int move, const double *fitted)
{
    vec uu = splat(0), uv = uu, vv = uu, ru = uu, rv = uu;
    const double fitted_u = fitted[0], fitted_v = fitted[1];
    for (State *s = state; s < state + count; s++) {
        cvec z = {map.uu * s->pair.re + map.uv * s->pair.im,
                  map.vu * s->pair.re + map.vv * s->pair.im};
        if (move == TO_HALF) s->residual = s->residual - fitted_u * z.re - fitted_v * z.im;
        if (move != STAY)
            z = (cvec){z.re * s->half_turn.re - z.im * s->half_turn.im,
                       z.re * s->half_turn.im + z.im * s->half_turn.re};
        s->pair = z;
        uu += z.re * z.re;
        uv += z.re * z.im;
        vv += z.im * z.im;
        if (move != TO_HALF) {
            ru += s->residual * z.re;
            rv += s->residual * z.im;
        }
    }
    return (Gram){total(uu), total(uv), total(vv), total(ru), total(rv)};
}

INLINE double determinant_of(Gram gram) { return gram.uu * gram.vv - gram.uv * gram.uv; }

/* Near dependence the determinant cancels, so rotate to the principal axes. */
INLINE Gram separate(State *state, idx count, Gram gram)
{
    if (!(gram.uv * gram.uv > 0.99 * gram.uu * gram.vv)) return gram;
    const double x = gram.uu >= gram.vv ? gram.uu : gram.uv,
                 y = gram.uu >= gram.vv ? gram.uv : gram.vv;
    const double scale = 1 / sqrt(x * x + y * y), unused[2] = {0, 0};
    return advance(state, count, (Map){scale * x, scale * y, -scale * y, scale * x}, STAY,
                   unused);
}

/* The map to the dual pair, for `scale` = 1 / determinant. */
INLINE Map dual(Gram gram, double scale)
{
    return (Map){scale * gram.vv, -scale * gram.uv, -scale * gram.uv, scale * gram.uu};
}

/* Add a harmonic: return the power it gains, and leave the next step's map and
 * fit. Once the rank falls, the fit has a value for every distinct phase. */
INLINE double add_harmonic(State *state, idx count, Map *map, double *fitted, int *exhausted)
{
    Gram gram = separate(state, count, advance(state, count, *map, TO_HALF, fitted));
    double determinant = determinant_of(gram);
    if ((*exhausted = !(determinant > NEGLIGIBLE))) return 0;

    /* Dividing by the root of the determinant keeps uu + vv at 1. */
    gram = separate(state, count,
                    advance(state, count, dual(gram, 1 / sqrt(determinant)), TO_WHOLE, fitted));
    determinant = determinant_of(gram);
    if ((*exhausted = !(determinant > NEGLIGIBLE)))
        return gram.uu >= gram.vv ? gram.ru * gram.ru / gram.uu : gram.rv * gram.rv / gram.vv;

    const double scale = 1 / sqrt(determinant);
    *map = dual(gram, scale);
    fitted[0] = scale * gram.ru;
    fitted[1] = scale * gram.rv;
    return fitted[0] * (map->uu * gram.ru + map->uv * gram.rv) +
           fitted[1] * (map->vu * gram.ru + map->vv * gram.rv);
}

static void fit_directly(const Sample *sample, State *state, idx count, const Fit *fit,
                         double frequency, double *out, idx stride)
{
    const vec f_head = splat(head_of(frequency)), f_tail = frequency - f_head;
    for (idx i = 0; i < count; i++) {
        state[i].half_turn =
            half_angle(fraction(turns(f_head, f_tail, sample[i].head, sample[i].tail)));
        state[i].pair = (cvec){sample[i].root_weight, splat(0)};
        state[i].residual = sample[i].value;
    }
    Map map = {1, 0, 0, 1};
    double fitted[2] = {0, 0}, power = 0;
    int exhausted = 0;
    for (int h = 0; h < fit->nterms; h++) {
        if (!exhausted) power += add_harmonic(state, count, &map, fitted, &exhausted);
        out[fit->by_order ? h * stride : 0] = power > 1 ? 1 : power;
    }
}

/* LANES values from `first`, with zeros past the end. */
INLINE vec load_padded(const double *values, idx first, idx size)
{
    if (first + LANES <= size) return load(values + first);
    double lane[LANES] = {0};
    memcpy(lane, values + first, (size - first) * sizeof(double));
    return load(lane);
}

static int scan_direct(const Points *points, const Fit *fit, const double *frequency,
                       Rows power)
{
    const idx n = points->size, count = (n + LANES - 1) / LANES;
    void *memory;
    Sample *sample =
        (Sample *)allocate(count * ((sizeof(Sample) + sizeof(State)) / sizeof(vec)), &memory);
    if (!sample) return -1;
    for (idx series = 0; series < points->series; series++) {
        for (idx i = 0, at = 0; i < count; i++, at += LANES)
            sample[i] =
                (Sample){load_padded(points->head, at, n), load_padded(points->tail, at, n),
                         load_padded(points->amplitudes, at, n),
                         load_padded(points->amplitudes + (series + 1) * n, at, n)};
        double *out = power.data + series * power_rows(fit, 1) * power.stride;
        for (idx j = 0; j < power.size && !*points->stop; j++)
            fit_directly(sample, (State *)(sample + count), count, fit, frequency[j], out + j,
                         power.stride);
    }
    free(memory);
    return 0;
}
