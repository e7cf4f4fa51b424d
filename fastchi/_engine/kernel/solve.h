/* The normal equations of LANES frequencies at once, by an LDL' factorisation.
 *
 * The mean is eliminated first and the rest is ordered sin 1, cos 1, sin 2 ...,
 * so the leading part of the factor solves every lower order too. The code
 * takes the sine and cosine of a harmonic together, counts harmonics from 0,
 * and factors the matrix times 2 / scale.
 */

/* Where a fit leaves this little, 1 - power needs the digits of a direct fit. */
#define NEARLY_PERFECT 0.9999
/* A pivot under this many times the error of the sums may be all error. */
#define PIVOT_MARGIN 1e6

/* One system is a long chain of dependent steps, so several take turns. */
#define SYSTEMS 4

typedef struct {
    vec s, c;
} Pair;

/* What systems that are solved together have in common. Q at harmonic k is
 * sums[(k - 1) * stride], and P of series i is sums[(2 H (i + 1) + k - 1) * stride]. */
typedef struct {
    const Fit *fit;
    idx stride, series, power_stride;
    Pair *scratch; /* SCRATCH_VECTORS(H) */
} Solver;

typedef struct {
    const cvec *sums;
    double scale; /* multiplies the sums, and so their error */
    vec *power;
} System;

/* A factor holds, for each harmonic h, its sine's and its cosine's row of L
 * against each lower harmonic g; its inverse pivots; and L between the two. */
#define SINE(h, g) factor[(h) * ((h) + 1) + 2 * (g)]
#define COSINE(h, g) factor[(h) * ((h) + 1) + 2 * (g) + 1]
#define INVERSE(h) SINE(h, h)
#define SHEAR(h) COSINE(h, h).s
#define INVERSE_SQUARES(h) COSINE(h, h).c /* summed up to h */
#define FACTOR_PAIRS(H) ((idx)(H) * ((H) + 1))
#define SCRATCH_VECTORS(H) (2 * (SYSTEMS * FACTOR_PAIRS(H) + 2 * (H)))

INLINE Pair pair_of(const cvec *sum) { return (Pair){sum->im, sum->re}; }

INLINE vec minus_dot(vec from, Pair a, Pair b) { return from - a.s * b.s - a.c * b.c; }

INLINE void factor_harmonic(const int h, const Solver *solver, const System *system,
                            Pair *restrict factor, Pair *restrict work)
{
    const idx stride = solver->stride;
    const cvec *q = system->sums;
    const double mean = solver->fit->fit_mean ? 2 * system->scale : 0;
    const Pair m = {mean * q[h * stride].im, mean * q[h * stride].re};
    Pair *sine_ld = work, *cosine_ld = work + h; /* these two rows of L D */

    UNROLL_SMALL for (int g = 0; g <= h; g++) {
        const Pair minus = g < h ? pair_of(q + (h - g - 1) * stride) : (Pair){splat(0), splat(1 / system->scale)};
        const Pair plus = pair_of(q + (h + g + 1) * stride), n = pair_of(q + g * stride);
        Pair sine = {minus.c - plus.c - m.s * n.s, plus.s + minus.s - m.s * n.c};
        Pair cosine = {plus.s - minus.s - m.c * n.s, minus.c + plus.c - m.c * n.c};
        for (int k = 0; k < g; k++) {
            sine.s = minus_dot(sine.s, sine_ld[k], SINE(g, k));
            sine.c = minus_dot(sine.c, sine_ld[k], COSINE(g, k));
            cosine.s = minus_dot(cosine.s, cosine_ld[k], SINE(g, k));
            cosine.c = minus_dot(cosine.c, cosine_ld[k], COSINE(g, k));
        }
        if (g < h) {
            sine.c -= SHEAR(g) * sine.s;
            cosine.c -= SHEAR(g) * cosine.s;
            sine_ld[g] = sine;
            cosine_ld[g] = cosine;
            SINE(h, g) = (Pair){sine.s * INVERSE(g).s, sine.c * INVERSE(g).c};
            COSINE(h, g) = (Pair){cosine.s * INVERSE(g).s, cosine.c * INVERSE(g).c};
        } else {
            /* Both pivots from one division, which is the slow step. */
            const vec determinant = sine.s * cosine.c - sine.c * sine.c;
            const vec reciprocal = 1 / (sine.s * determinant);
            const Pair inverse = {reciprocal * determinant, reciprocal * (sine.s * sine.s)};
            INVERSE(h) = inverse;
            SHEAR(h) = sine.c * inverse.s;
            INVERSE_SQUARES(h) = (h ? INVERSE_SQUARES(h - 1) : splat(0)) + inverse.s * inverse.s + inverse.c * inverse.c;
        }
    }
}

/* The sum of squares of half the coefficients, for a fit up to harmonic `top`. */
INLINE vec back_substitute(const int top, const Pair *restrict factor, const Pair *forward, Pair *coefficient)
{
    vec squares = splat(0);
    UNROLL_SMALL for (int g = top; g >= 0; g--) {
        Pair a = {forward[g].s * INVERSE(g).s, forward[g].c * INVERSE(g).c};
        for (int h = top; h > g; h--) {
            a.s = minus_dot(a.s, (Pair){SINE(h, g).s, COSINE(h, g).s}, coefficient[h]);
            a.c = minus_dot(a.c, (Pair){SINE(h, g).c, COSINE(h, g).c}, coefficient[h]);
        }
        a.s -= SHEAR(g) * a.c;
        coefficient[g] = a;
        squares += a.s * a.s + a.c * a.c;
    }
    return squares;
}

INLINE void substitute(const int H, const Solver *solver, const System *system, idx series,
                       const Pair *restrict factor, Pair *restrict forward)
{
    const Fit *fit = solver->fit;
    const cvec *p = system->sums + 2 * H * (series + 1) * solver->stride;
    vec *out = system->power + series * (fit->by_order ? H : 1) * solver->power_stride;
    /* With coefficients A, an error e in the sums moves the power by about
     * 4 e |A|^2, and an error d in the phases by d |A|. */
    const double phase_risk = fit->phase_error / TOLERANCE, pivot_limit = PIVOT_MARGIN * fit->sum_error;
    const double risk_per_square = 4 * (4 / TOLERANCE * fit->sum_error * system->scale + phase_risk * phase_risk);

    vec sum = splat(0);
    UNROLL_SMALL for (int h = 0; h < H; h++) {
        Pair z = pair_of(p + h * solver->stride);
        for (int g = 0; g < h; g++) {
            z.s = minus_dot(z.s, SINE(h, g), forward[g]);
            z.c = minus_dot(z.c, COSINE(h, g), forward[g]);
        }
        z.c -= SHEAR(h) * z.s;
        forward[h] = z;
        sum += z.s * (z.s * INVERSE(h).s) + z.c * (z.c * INVERSE(h).c);
        if (h < H - 1 && !fit->by_order) continue;

        const vec power = 2 * system->scale * sum;
        const vec risk = pivot_limit * pivot_limit * INVERSE_SQUARES(h) +
                         risk_per_square * back_substitute(h, factor, forward, forward + H);
        *out = nan_unless_below(nan_unless_below(power, risk, 1), power, NEARLY_PERFECT);
        out += solver->power_stride;
    }
}

INLINE void solve_order(const int H, const Solver *solver, const System *systems, int count, Pair *work)
{
    Pair *factors = solver->scratch;
    UNROLL_SMALL for (int h = 0; h < H; h++) {
        ROLLED for (int i = 0; i < count; i++) factor_harmonic(h, solver, systems + i, factors + i * FACTOR_PAIRS(H), work);
    }
    for (idx series = 0; series < solver->series; series++) {
        ROLLED for (int i = 0; i < count; i++) substitute(H, solver, systems + i, series, factors + i * FACTOR_PAIRS(H), work);
    }
}

/* Solve up to SYSTEMS systems. The usual orders are compiled apart, to unroll them. */
static void solve(const Solver *shared, const System *systems, int count)
{
    const Fit fit = *shared->fit; /* local copies, which no store can alias */
    const Solver solver = {&fit, shared->stride, shared->series, shared->power_stride, shared->scratch};
    Pair registers[2 * 3];
    if (solver.series == 0) {
        for (const System *s = systems; s < systems + count; s++)
            *s->power = s->scale * s->scale * (s->sums->re * s->sums->re + s->sums->im * s->sums->im);
    } else if (fit.nterms == 1) solve_order(1, &solver, systems, count, registers);
    else if (fit.nterms == 2) solve_order(2, &solver, systems, count, registers);
    else if (fit.nterms == 3) solve_order(3, &solver, systems, count, registers);
    else solve_order(fit.nterms, &solver, systems, count, solver.scratch + SYSTEMS * FACTOR_PAIRS(fit.nterms));
}

INLINE idx power_rows(const Fit *fit, idx series)
{
    return series ? series * (fit->by_order ? fit->nterms : 1) : 1;
}
